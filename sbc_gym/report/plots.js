// The plots over time. Other shields' flights of the same seed are drawn faintly behind the chosen one.
const SHIELD_COLOURS = { none: "#55657e", ecbf: "#e8890c", certified: "#2457c5" };
const CAUSE_COLOURS = {
  "other drones": "#2457c5", "walls, obstacles": "#1a9c6b", movers: MOVER_COLOUR, retreat: "#8e5bd0",
  "envelope, snap bound": "#e8890c", faults: RED, inexact: "#55657e",
};
const MARGIN = { l: 48, r: 12, t: 26, b: 38 };
const PLOT_HEIGHT = 230;

const curve = (points, name, line, more) => ({ ...points, name, mode: "lines", line: { width: 2, ...line }, ...more });

function plotsOf(flights, flight) {
  const { curves, limits, region, closest } = flight;
  const color = SHIELD_COLOURS[flight.shield];
  const others = flights.filter((other) => other !== flight && other.seed === flight.seed);
  const compared = (key, name = flight.shield) => [
    ...others.filter((other) => other.curves[key]).map((other) => curve(other.curves[key], other.shield, { color: SHIELD_COLOURS[other.shield], width: 1.3 }, { opacity: 0.75 })),
    curve(curves[key], name, { color }, { showlegend: others.length > 0 || name !== flight.shield }),
  ];
  const limit = (value, name, showlegend = true) =>
    curve({ x: [0, lastTime(flights)], y: [value, value] }, name, { color: RED, dash: "dash", width: 1 }, { showlegend });
  const highest = (key) => Math.max(...curves[key].y);
  const capped = (title, key, name = "vehicle's limit", more = []) => ({
    title, traces: [...compared(key), ...more, limit(limits[key], name)], top: 1.1 * Math.max(limits[key], highest(key)),
  });
  const contacts = { x: curves.contacts, y: curves.contacts.map(() => 0.1 * region.distance), name: "contact", mode: "markers", marker: { symbol: "x", color: RED } };
  const eachDrone = (points, drone) => curve(points, `drone ${drone}`, { color: colourOf(flight, drone), width: 1.3 }, { showlegend: false });
  const plots = [{
    title: "Distance to goal (m)",
    traces: [...(curves.goals?.map(eachDrone) ?? compared("goal", flight.drones > 1 ? "farthest" : flight.shield)), limit(limits.goal, "arrived")],
  }];
  if (closest) {
    const pass = { x: [closest.time], y: [closest.value], name: "closest", mode: "markers", showlegend: false, marker: { color, size: 8 } };
    plots.push({
      title: "Least separation (m)",
      traces: [
        ...compared("references", others.length ? flight.shield : "references"), curve(curves.bodies, "bodies", { color, width: 1, dash: "dot" }),
        limit(region.distance, "limit"), pass, contacts,
      ],
      top: Math.max(2 * closest.value, Math.min(1.1 * highest("references"), 4 * region.distance), 1.2 * region.distance),
    });
  }
  if (curves.obstacle) {
    plots.push({ title: "Least distance to an obstacle (m)", traces: [...compared("obstacle"), limit(region.clearance, "clearance")] });
  }
  if (curves.mover) plots.push({ title: "Least distance to a mover (m)", traces: compared("mover") });
  if (curves.margin) plots.push({ title: "Least body margin (m)", traces: compared("margin") });
  const causes = Object.entries(curves.corrections).map(([name, points]) =>
    curve(points, name, { color: CAUSE_COLOURS[name], shape: "hv", width: 1.2 }, { fill: "tozeroy", fillcolor: `${CAUSE_COLOURS[name]}22` }));
  plots.push({
    title: "Drones corrected, by cause", top: 1.05 * flight.drones, whole: flight.drones <= 8,
    traces: causes.length ? causes : [curve({ x: [0, flight.time.at(-1)], y: [0, 0] }, "no correction", { color })],
  });
  if (curves.deviation) plots.push({ title: "Deviation from the plan (m)", traces: compared("deviation") });
  plots.push(
    {
      title: "Tracking error (m)",
      traces: [
        ...compared("tracking"),
        // The monitor's limit is drawn only when the error comes near it, or it would flatten the curve.
        ...(limits.tracking && highest("tracking") > limits.tracking / 4 ? [limit(limits.tracking, "monitor's limit")] : []),
        ...(closest ? [] : [{ ...contacts, y: curves.contacts.map(() => 0) }]),
      ],
    },
    capped("Tilt (°)", "tilt"),
    capped("Thrust, most and least (× weight)", "thrust", "vehicle's limits", [
      curve(curves.leastThrust, "least", { color }, { showlegend: false }), limit(limits.leastThrust, "least", false),
    ]),
    capped("Body rate (rad/s)", "rate"),
  );
  return plots;
}

const lastTime = (flights) => Math.max(...flights.map((flight) => flight.time.at(-1)), 0.02);

function drawPlots(holder, flights, flight, seek) {
  holder.querySelectorAll(".plot").forEach((node) => Plotly.purge(node));
  const plots = plotsOf(flights, flight);
  const wide = [0, 4, 2][plots.length % 3]; // Rows of two, so that the rows of three come out full.
  const part = (tag, properties) => Object.assign(document.createElement(tag), properties);
  holder.replaceChildren(...plots.map(({ title }, index) => {
    const card = part("div", { className: index < wide ? "card wide" : "card" });
    card.append(part("h2", { textContent: title }), part("div", { className: "plot" }), part("div", { className: "cursor" }));
    return card;
  }));
  plots.forEach(({ traces, top, whole }, index) => {
    const node = holder.children[index].querySelector(".plot");
    const axis = { gridcolor: "#edf0f4", zeroline: false };
    Plotly.newPlot(node, traces, {
      margin: MARGIN, height: PLOT_HEIGHT, font: { size: 11, color: "#5d6878" }, hovermode: "x unified", showlegend: true,
      legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom", font: { size: 10 }, itemwidth: 30 },
      xaxis: { ...axis, title: { text: "time (s)", standoff: 4 }, range: [0, lastTime(flights)] },
      yaxis: { ...axis, ...(top ? { range: [0, top] } : { rangemode: "tozero" }), ...(whole ? { dtick: 1 } : {}) },
    }, { displayModeBar: false, responsive: true });
    node.on("plotly_click", ({ points }) => seek(points[0].x));
  });
}

function moveCursors(holder, time) {
  for (const node of holder.querySelectorAll(".plot")) {
    const frame = node.querySelector(".nsewdrag").getBoundingClientRect();
    const card = node.parentNode.getBoundingClientRect();
    const [from, to] = node.layout.xaxis.range;
    const share = (time - from) / (to - from);
    node.nextSibling.hidden = share < 0 || share > 1;
    Object.assign(node.nextSibling.style, {
      left: `${frame.left - card.left - 1 + share * frame.width}px`, top: `${frame.top - card.top}px`, height: `${frame.height}px`,
    });
  }
}
