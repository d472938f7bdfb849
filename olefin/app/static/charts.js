// The reports' charts. Plotly is large, so it is loaded when the first one is shown.
const CONFIG = { displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]] };
const drawn = new Set();
let plotly;

const loaded = () => plotly ??= new Promise(onload =>
  document.head.append(Object.assign(document.createElement("script"), { src: "plotly.min.js", onload })));

async function draw(chart, onRange) {
  const address = chart.dataset.chart, width = chart.clientWidth, wanted = `${address} ${width}`;
  if (!width || chart.wanted === wanted) return;
  chart.wanted = wanted;
  chart.classList.remove("drawn");
  const [spec] = await Promise.all([fetch(address).then(response => response.json()), loaded()]);
  if (!spec.data || chart.wanted !== wanted || !chart.isConnected) return;
  // A chart that refreshes by itself keeps the tag that was chosen in its menu.
  const label = chart.layout?.updatemenus?.[0].buttons[chart.layout.updatemenus[0].active]?.label;
  const menu = spec.layout.updatemenus?.[0], active = menu?.buttons.findIndex(button => button.label === label);
  if (active > 0) menu.active = active;
  await Plotly.newPlot(chart, spec.data, { ...spec.layout, width }, CONFIG);
  if (active > 0) await Plotly.update(chart, ...menu.buttons[active].args);
  if (spec.layout.dragmode === "select") chart.on("plotly_selected", event => event?.range && onRange(Object.entries(event.range).find(([axis]) => axis[0] === "x")[1]));
  drawn.add(chart);
  chart.classList.add("drawn");
}

export function drawCharts(element, onRange) {
  for (const chart of drawn) if (!chart.isConnected) { Plotly.purge(chart); drawn.delete(chart); }
  for (const chart of element.querySelectorAll("[data-chart]")) draw(chart, onRange).catch(() => { chart.wanted = ""; });
}
