"""Dates, curves, CDS, pools and tranche legs. Figures are plain fractions and times are ACT/365F years."""
