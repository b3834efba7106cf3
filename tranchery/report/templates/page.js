// A click on a heading sorts by that column, and a second click turns the order round. Blanks stay last.
for (const heading of document.querySelectorAll("th")) {
  heading.addEventListener("click", () => {
    const body = heading.closest("table").tBodies[0];
    const sign = heading.ariaSort === "ascending" ? -1 : 1;
    for (const other of heading.parentNode.children) other.ariaSort = null;
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    const sorted = [...body.rows].sort((first, second) => {
      const [a, b] = [first, second].map((row) => row.cells[heading.cellIndex]);
      if (!a.textContent || !b.textContent) return !a.textContent - !b.textContent;
      if (a.dataset.value && b.dataset.value) return sign * (a.dataset.value - b.dataset.value);
      return sign * a.textContent.localeCompare(b.textContent, undefined, { numeric: true });
    });
    body.append(...sorted);
  });
}

const figures = JSON.parse(document.getElementById("figures").textContent);
const charts = [...document.querySelectorAll(".chart")];
const waiting = [...charts];
const common = {
  margin: { l: 8, r: 16, t: 8, b: 8 },
  font: { family: "system-ui, sans-serif", size: 11 },
  legend: { orientation: "h", yref: "container", y: 0, yanchor: "bottom", font: { size: 10 } },
  // A swipe over a chart scrolls the page.
  dragmode: navigator.maxTouchPoints > 0 ? false : "zoom",
  // By default a long name is cut, and two models would then share one.
  hoverlabel: { namelength: -1 },
};

function draw(chart) {
  const { data, layout } = figures[chart.dataset.figure];
  return Plotly.newPlot(chart, data, { ...structuredClone(common), ...layout }, { displayModeBar: false, responsive: true });
}

// One chart at a time, those in view first, so that the page answers while years of history are drawn.
async function drawNext() {
  if (!waiting.length) return void (document.body.dataset.drawn = "all");
  const inView = waiting.findIndex((chart) => chart.getBoundingClientRect().bottom > 0);
  await draw(waiting.splice(Math.max(inView, 0), 1)[0]);
  setTimeout(drawNext);
}
drawNext();

// Paper has no folds in its lists, and a width of its own.
addEventListener("beforeprint", () => {
  for (const list of document.querySelectorAll("details > .notices")) list.parentNode.open = true;
  waiting.splice(0).forEach(draw);
  for (const chart of charts) Plotly.relayout(chart, { width: 680 });
});
addEventListener("afterprint", () => charts.forEach((chart) => Plotly.relayout(chart, { width: null, autosize: true })));
