// The 3-D replay. The whole team shares each trace, so that a frame costs little whatever its size.
const PALETTE = ["#2457c5", "#e8890c", "#1a9c6b", "#8e5bd0", "#12a5c4", "#c9559f", "#8a6d3b", "#8ca015", "#55657e", "#d1b000"];
const RED = "#c62828";
const MOVER_COLOUR = "#b87354";
const MOST_SHELLS = 64;

const range = (count) => Array.from({ length: count }, (_, index) => index);
const colourOf = (flight, drone) => PALETTE[(flight.teams?.[drone] ?? drone) % PALETTE.length];
const columns = (points) => Object.fromEntries([..."xyz"].map((name, axis) => [name, points.map((point) => point[axis])]));

function place(flight, track, frame, drone) {
  const first = 3 * (frame * flight.drones + drone);
  return flight[track].slice(first, first + 3).map((millimetres) => millimetres / 1000);
}

function norm(region, [x, y, z]) {
  const mixed = region.shape === "cylinder" ? 2 : 0;
  return (x ** 4 + y ** 4 + mixed * (x * y) ** 2 + (z / region.z_scale) ** 4) ** 0.25;
}

// A closed surface through `point(angle, ring)`, for rings from its bottom to its top.
function surface(rings, around, point) {
  const points = range(rings * around).map((n) => point((2 * Math.PI * (n % around)) / around, Math.floor(n / around)));
  const faces = range((rings - 1) * around).flatMap((n) => {
    const next = n - (n % around) + ((n + 1) % around);
    return [[n, next, next + around], [n, next + around, n + around]];
  });
  return { points, faces };
}

function ball(rings, around, reach) {
  return surface(rings, around, (angle, ring) => {
    const polar = (Math.PI * ring) / (rings - 1);
    const way = [Math.sin(polar) * Math.cos(angle), Math.sin(polar) * Math.sin(angle), -Math.cos(polar)];
    return reach(way);
  });
}

// Any obstacle or mover about its centre: a box of half-sides x, y and z, swept by a level disc and by a ball.
function solid([x, y, z, disc, round]) {
  const [arc, rise] = [disc || round ? 7 : 1, round ? 7 : 1];
  const quarter = (step, steps) => ((Math.PI / 2) * step) / Math.max(steps - 1, 1);
  return surface(2 * rise + 2, 4 * arc, (angle, ring) => {
    const side = ring > rise ? 1 : -1;
    const level = side > 0 ? ring - rise - 1 : rise - ring;
    if (level === rise) return [0, 0, side * (z + round)];
    const step = Math.round((2 * arc * angle) / Math.PI);
    const corner = Math.floor(step / arc);
    const [turn, up] = [(Math.PI / 2) * corner + quarter(step % arc, arc), quarter(level, rise)];
    const out = disc + round * Math.cos(up);
    return [(corner % 3 ? -x : x) + out * Math.cos(turn), (corner < 2 ? y : -y) + out * Math.sin(turn), side * (z + round * Math.sin(up))];
  });
}

function shell(flight) {
  const { region } = flight;
  return ball(...(flight.drones > 16 ? [7, 8] : [13, 16]), ([x, y, z]) => {
    const way = [x, y, z * region.z_scale];
    return way.map((part) => (part * region.distance) / 2 / norm(region, way));
  });
}

// One mesh of parts, each a shape, its centre and its colour.
function mesh(parts) {
  const [points, faces, vertexcolor] = [[], [], []];
  for (const [shape, centre, colour] of parts) {
    const first = points.length;
    for (const face of shape.faces) faces.push(face.map((corner) => corner + first));
    for (const point of shape.points) {
      points.push(point.map((part, axis) => part + centre[axis]));
      vertexcolor.push(colour);
    }
  }
  const { x: i, y: j, z: k } = columns(faces);
  return { ...columns(points), i, j, k, vertexcolor };
}

function shells(flight, frame) {
  const drones = flight.drones <= MOST_SHELLS ? range(flight.drones) : flight.closest?.pair ?? [0];
  const centres = drones.map((drone) => place(flight, "reference", frame, drone));
  const rounding = 0.0015;
  const near = (a, b) => a !== b && norm(flight.region, a.map((part, axis) => part - b[axis])) < flight.region.distance - rounding;
  const shape = shell(flight);
  return mesh(centres.map((centre, n) => [shape, centre, centres.some((other) => near(centre, other)) ? RED : colourOf(flight, drones[n])]));
}

function paths(flight, track, line) {
  return [...new Set(range(flight.drones).map((drone) => colourOf(flight, drone)))].map((color) => {
    const drones = range(flight.drones).filter((drone) => colourOf(flight, drone) === color);
    const path = (drone) => [...flight.time.map((_, frame) => place(flight, track, frame, drone)), [null, null, null]];
    return { type: "scatter3d", mode: "lines", ...columns(drones.flatMap(path)), line: { ...line, color }, hoverinfo: "skip" };
  });
}

const reach = (shape, axis) => shape[axis] + (axis < 2 ? shape[3] : 0) + shape[4];

// The box that holds every flight of a case, so that switching shields keeps the view.
function extent(flights) {
  const { arena, region, obstacles } = flights[0];
  return range(3).map((axis) => {
    let [low, high] = obstacles.length ? [arena.low[axis], arena.high[axis]] : [Infinity, -Infinity];
    for (const track of flights.flatMap((flight) => [flight.body, flight.planned ?? [], flight.goals])) {
      for (let n = axis; n < track.length; n += 3) [low, high] = [Math.min(low, track[n] / 1000), Math.max(high, track[n] / 1000)];
    }
    for (const { track, shape } of flights.flatMap((flight) => flight.movers)) {
      const half = reach(shape, axis);
      for (const centre of track) [low, high] = [Math.min(low, centre[axis] - half), Math.max(high, centre[axis] + half)];
    }
    const margin = 0.15 + (region.distance / 2) * (axis === 2 ? region.z_scale : 1);
    const top = Math.max(...obstacles.map((each) => each.centre[2] + reach(each.shape, 2) + 0.01));
    return axis === 2 ? [Math.min(low - margin, obstacles.length || low < 0.9 ? -0.01 : Infinity), Math.max(high + margin, top)] : [low - margin, high + margin];
  });
}

const goalsMove = (flight) => flight.goals.length > 3 * flight.drones;

// The first traces of the scene, which change with the frame.
function moving(flight, frame) {
  const bodies = range(flight.drones).map((drone) => place(flight, "body", frame, drone));
  const goals = range(flight.drones).map((drone) => place(flight, "goals", goalsMove(flight) ? frame : 0, drone));
  const movers = mesh(flight.movers.map((mover) => [solid(mover.shape), mover.track[frame], MOVER_COLOUR]));
  return [shells(flight, frame), columns(bodies), columns(flight.touching[frame].map((drone) => bodies[drone])), columns(goals), movers];
}

function drawScene(node, flights, flight, frame, show) {
  const team = range(flight.drones);
  const [regions, bodies, touching, goals, movers] = moving(flight, frame);
  const markers = { type: "scatter3d", mode: "markers", hoverinfo: "skip" };
  const colours = team.map((drone) => colourOf(flight, drone));
  const small = flight.drones <= 16;
  const traces = [
    { type: "mesh3d", ...regions, opacity: 0.22, hoverinfo: "skip", visible: show.regions },
    {
      ...markers, ...bodies, name: "bodies", mode: small ? "markers+text" : "markers", text: team.map(String), hoverinfo: "text+x+y+z",
      marker: { size: small ? 5 : 3, color: colours },
    },
    { ...markers, ...touching, name: "contacts", mode: "text", text: "×", textposition: "middle center", textfont: { size: 40, color: RED } },
    { ...markers, ...goals, name: "goals", marker: { symbol: "diamond-open", size: small ? 4 : 2, color: colours } },
    { type: "mesh3d", ...movers, name: "movers", opacity: 0.3, flatshading: true, hoverinfo: "skip", visible: flight.movers.length > 0 },
    ...flight.movers.map(({ track }) => (
      { type: "scatter3d", mode: "lines", ...columns(track), line: { width: 2, color: MOVER_COLOUR }, hoverinfo: "skip" }
    )),
    ...paths(flight, "body", { width: small ? 4 : 1.5 }),
    ...(flight.planned && show.planned ? paths(flight, "planned", { width: small ? 3 : 1, dash: "dot" }) : []),
  ];
  if (flight.obstacles.length) {
    const solids = mesh(flight.obstacles.map((each) => [solid(each.shape), each.centre, "#9aa3b0"]));
    traces.push({ type: "mesh3d", ...solids, opacity: 0.45, flatshading: true, hoverinfo: "skip" });
  }
  const box = extent(flights);
  const sides = box.map(([low, high]) => high - low);
  const scale = Math.min(1.2 / sides[2], 1.85 / Math.hypot(...sides));
  const scene = { aspectmode: "manual", aspectratio: {}, camera: { eye: { x: 1.2, y: -1.7, z: 0.85 }, center: { x: 0, y: 0, z: -0.15 } } };
  [..."xyz"].forEach((name, axis) => {
    scene.aspectratio[name] = sides[axis] * scale;
    scene[`${name}axis`] = {
      title: { text: `${name} (m)` }, range: box[axis], showspikes: false, zeroline: false, gridcolor: "#dfe3ea", nticks: 6,
      showbackground: axis === 2, backgroundcolor: "#f5f6f9",
    };
  });
  const layout = { scene, uirevision: "kept", showlegend: false, margin: { l: 0, r: 0, t: 0, b: 0 }, font: { size: 11, color: "#5d6878" } };
  return Plotly.react(node, traces, layout, { displayModeBar: false, responsive: true });
}

function moveScene(node, flight, frame) {
  const parts = moving(flight, frame);
  const update = Object.fromEntries(["x", "y", "z", "vertexcolor"].map((name) => [name, parts.map((part) => part[name])]));
  return Plotly.restyle(node, update, range(parts.length));
}
