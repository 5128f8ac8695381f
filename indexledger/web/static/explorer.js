// Draws the charts, copies commands and adds one shortcut. Everything else on a page is a plain link or form.
"use strict";

const theme = getComputedStyle(document.documentElement);
const colour = (name) => theme.getPropertyValue(`--${name}`).trim();

function traceOf(trace) {
  return {
    type: "scatter",
    mode: trace.points ? "markers" : "lines",
    name: trace.name,
    x: trace.x,
    y: trace.y,
    // The server rounds the figures, so that they agree with the tables.
    text: trace.text,
    hovertemplate: "%{fullData.name}  %{text}<extra></extra>",
    line: { color: colour(trace.style), width: trace.style === "official" ? 2 : 1.5 },
    marker: { color: colour(trace.style), size: 7 },
  };
}

function layoutOf(chart) {
  const dates = chart.traces.flatMap((trace) => [trace.x[0], trace.x.at(-1)]).map(Date.parse);
  const [first, last, day] = [Math.min(...dates), Math.max(...dates), 86400000];
  const isLate = (date) => Date.parse(date) > first + 0.7 * (last - first);
  // Left to itself, Plotly marks the hours of a span of a few days.
  const fewDays = { dtick: day, tickformat: "%Y-%m-%d" };
  const room = Math.max((last - first) / 100, day / 2);
  return {
    margin: { l: 48, r: 10, t: 8, b: 24 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: colour("soft") },
    showlegend: false,
    hovermode: "x unified",
    hoverlabel: { bordercolor: colour("line"), font: { color: colour("ink") } },
    xaxis: {
      type: "date",
      range: [first - room, last + room].map((time) => new Date(time).toISOString()),
      showgrid: false,
      automargin: true,
      linecolor: colour("line"),
      hoverformat: "%Y-%m-%d",
      spikethickness: 1,
      ...(last - first < 7 * day ? fewDays : {}),
    },
    yaxis: {
      automargin: true,
      exponentformat: "none",
      gridcolor: colour("faint"),
      zerolinecolor: colour("line"),
      ticklabelstandoff: 6,
      rangemode: chart.fromZero ? "tozero" : "normal",
    },
    shapes: chart.marks.map(([date]) => ({
      type: "line", x0: date, x1: date, yref: "paper", y0: 0, y1: 1,
      line: { color: colour("mark"), width: 1, dash: "3px,3px" },
    })),
    annotations: chart.marks.map(([date, text], place) => ({
      text, x: date, xanchor: isLate(date) ? "right" : "left", yref: "paper", y: 1, yanchor: "top",
      yshift: -15 * (place % 4), showarrow: false, font: { size: 11, color: colour("mark") },
    })),
  };
}

async function draw(element) {
  const chart = JSON.parse(element.dataset.chart);
  const options = { displayModeBar: false, responsive: true, showTips: false };
  await Plotly.newPlot(element, chart.traces.map(traceOf), layoutOf(chart), options);
  element.on("plotly_click", ({ points }) => {
    const point = points.find((each) => chart.traces[each.curveNumber].href);
    if (point) {
      const trace = chart.traces[point.curveNumber];
      const target = new URL(trace.href, location.href);
      target.searchParams.set("on", trace.x[point.pointIndex]);
      location.assign(target);
    }
  });
}

document.querySelectorAll("[data-chart]").forEach(draw);

document.addEventListener("keydown", (event) => {
  if (event.key === "/" && !event.target.matches("input")) {
    event.preventDefault();
    document.querySelector("input[type=search]").focus();
  }
});

// A page that a proxy serves over plain HTTP has no clipboard, so the command is selected either way.
for (const button of document.querySelectorAll("button.copy")) {
  button.addEventListener("click", async () => {
    const code = button.previousElementSibling;
    getSelection().selectAllChildren(code);
    button.textContent = await navigator.clipboard?.writeText(code.textContent).then(() => "Copied", () => null) ?? "Selected";
  });
}
