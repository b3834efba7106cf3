"""Synthetic trade files, with the structure that each format's documentation gives."""

ORE = """<?xml version="1.0"?>
<Portfolio>
<Trade id="name"><TradeType>CreditDefaultSwap</TradeType>
 <Envelope><CounterParty>Bank</CounterParty><PortfolioIds><PortfolioId>flow</PortfolioId></PortfolioIds></Envelope>
 <CreditDefaultSwapData><ReferenceInformation><ReferenceEntityId>ACME</ReferenceEntityId><Tier>SUBLT2</Tier>
  <Currency>EUR</Currency><DocClause>MM14</DocClause></ReferenceInformation>
  <TradeDate>2024-02-05</TradeDate><UpfrontFee>-0.012</UpfrontFee>{leg}</CreditDefaultSwapData></Trade>
<Trade id="tranche"><TradeType>SyntheticCDO</TradeType><CdoData><Qualifier>ITRAXX-EUROPES40V1-5Y</Qualifier>
 <ProtectionStart>2024-02-06</ProtectionStart><AttachmentPoint>0.03</AttachmentPoint><DetachmentPoint>0.06</DetachmentPoint>
 {leg}</CdoData></Trade>
<Trade id="swap"><TradeType>Swap</TradeType></Trade>
<Trade id="digital"><TradeType>CreditDefaultSwap</TradeType><CreditDefaultSwapData><CreditCurveId>ACME</CreditCurveId>
 <FixedRecoveryRate>0</FixedRecoveryRate>{leg}</CreditDefaultSwapData></Trade>
</Portfolio>
""".format(
    leg="""<LegData><LegType>Fixed</LegType><Payer>false</Payer><Currency>EUR</Currency>
  <Notionals><Notional>1.000</Notional></Notionals><FixedLegData><Rates><Rate>0.05</Rate></Rates></FixedLegData>
  <ScheduleData><Rules><StartDate>20231220</StartDate><EndDate>20281220</EndDate><Tenor>3M</Tenor></Rules></ScheduleData>
  </LegData>"""
)

_FPML_TRADE = """<trade><tradeHeader><partyTradeIdentifier><partyReference href="p1"/><tradeId>{label}</tradeId>
 </partyTradeIdentifier><tradeDate>2024-02-06Z</tradeDate></tradeHeader>
 <creditDefaultSwap><generalTerms><effectiveDate><unadjustedDate>2024-02-07</unadjustedDate></effectiveDate>
  <scheduledTerminationDate><unadjustedDate>2028-12-20</unadjustedDate></scheduledTerminationDate>
  <buyerPartyReference href="p1"/><sellerPartyReference href="p2"/>{reference}</generalTerms>
  <feeLeg><initialPayment><payerPartyReference href="p2"/><receiverPartyReference href="p1"/>
   <paymentAmount><currency>USD</currency><amount>17000</amount></paymentAmount></initialPayment>
   <periodicPayment><fixedAmountCalculation><fixedRate>0.01</fixedRate></fixedAmountCalculation></periodicPayment></feeLeg>
  <protectionTerms><calculationAmount><currency>USD</currency><amount>2500000</amount></calculationAmount></protectionTerms>
 </creditDefaultSwap></trade>
"""
_REFERENCES = {
    "name": "<referenceInformation><referenceEntity><entityName>Acme &amp; Co</entityName></referenceEntity>"
    "</referenceInformation>",
    "tranche": "<indexReferenceInformation><indexName>CDX.NA.IG</indexName><indexSeries>41</indexSeries><tranche>"
    "<attachmentPoint>0.03</attachmentPoint><exhaustionPoint>0.07</exhaustionPoint></tranche></indexReferenceInformation>",
    "basket": "<basketReferenceInformation/>",
}
FPML = f"""<dataDocument xmlns="http://www.fpml.org/FpML-5/confirmation" fpmlVersion="5-10">
{"".join(_FPML_TRADE.format(label=label, reference=reference) for label, reference in _REFERENCES.items())}
<party id="p1"><partyId>LEI1</partyId><partyName>First Fund</partyName></party>
<party id="p2"><partyId>LEI2</partyId><partyName>Second Bank</partyName></party></dataDocument>
"""

_SWAP = """<invstOrSec><assetCat>{category}</assetCat><derivativeInfo><swapDeriv derivCat="SWP">
 <counterparties><counterpartyName>Clearing House</counterpartyName></counterparties>
 <descRefInstrmnt><otherRefInst><issuerName>{name}</issuerName></otherRefInst></descRefInstrmnt>
 <otherRecDesc fixedOrFloating="Other">Buy Protection</otherRecDesc><fixedPmntDesc amount="0" fixedRt="{rate}"/>
 <terminationDt>2028-12-20</terminationDt><notionalAmt>-300000.00</notionalAmt><curCd>USD</curCd></swapDeriv>
 </derivativeInfo></invstOrSec>
"""
_SWAPS = [
    ("DCR", "ACME", "0.01"),
    ("DCR", "ACME", "1.00"),
    ("DCR", "Markit CDX North America High Yield Index Series 41", "500"),
]
NPORT = f"""<edgarSubmission xmlns="http://www.sec.gov/edgar/nport"><formData>
<genInfo><seriesName>Bond Fund</seriesName><repPdDate>2024-01-31</repPdDate></genInfo><invstOrSecs>
<invstOrSec><assetCat>DBT</assetCat></invstOrSec>
{"".join(_SWAP.format(category=c, name=n, rate=r) for c, n, r in [*_SWAPS, ("DIR", "SOFR", "4")])}
</invstOrSecs></formData></edgarSubmission>
"""

STRATA = """Strata Trade Type,Id,Trade Date,Buy Sell,Convention,Currency,Notional,Fixed Rate,CDS Index Id,Legal Entity Id,\
Premium Direction,Premium Amount,Start Date,End Date,Frequency
CDS Index,1,,Sell,,USD,2000000,5,CDX.NA.HY.41,A;B,Pay,30000,2024-02-06,2028-12-20,P3M
CDS,2,2024-02-05,Buy,GBP-Standard,,1000000,0.25,,ACME,,,,2028-12-20,
FRA,3,2024-02-05,Buy,,GBP,1000000,0.5,,,,,,,
"""
