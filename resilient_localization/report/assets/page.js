// Makes a plot of each figure, and wires up the page's buttons.

for (const figure of document.querySelectorAll("figure[data-plot]")) {
  const spec = report.plots[figure.dataset.plot];
  plots.push(new { map: MapPlot, chart: Chart, lanes: Lanes }[spec.type](figure, spec));
}

for (const { maps } of Object.values(cameras)) {
  const legend = element(document.body, "div", "legend");
  maps[0].figure.parentElement.after(legend);
  addLegend(legend, maps);
}

for (const button of document.querySelectorAll("button[data-from]")) {
  button.addEventListener("click", () => {
    const [from, to] = [Number(button.dataset.from), Number(button.dataset.to)];
    const margin = Math.max((to - from) / 2, 6);
    setTimes(from - margin, to + margin);
    document.getElementById("explore").scrollIntoView();
  });
}

document.getElementById("whole").addEventListener("click", () => setTimes(0, report.span));
addEventListener("keydown", (event) => event.key === "Escape" && setTimes(0, report.span));
