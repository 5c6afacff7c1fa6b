// The controls: which case, which shield, and what time.
const byId = (id) => document.getElementById(id);
const cases = JSON.parse(byId("flights").textContent);
const [scene, slider, plots] = ["stage", "time", "plots"].map(byId);
const view = { flights: [], flight: null, frame: 0, playing: null, dragging: false };

function nearestFrame(time) {
  const times = view.flight.time;
  return times.reduce((best, each, frame) => (Math.abs(each - time) < Math.abs(times[best] - time) ? frame : best), 0);
}

function press(holder, index) {
  [...holder.children].forEach((button, n) => button.setAttribute("aria-pressed", n === index));
}

function showClock() {
  const time = view.flight.time[view.frame];
  slider.value = view.frame;
  byId("clock").textContent = `${time.toFixed(2)} s`;
  moveCursors(plots, time);
}

function showFrame(frame) {
  view.frame = frame;
  showClock();
  // Redrawing would take the camera out of the reader's hand.
  if (!view.dragging) moveScene(scene, view.flight, frame);
}

function redrawScene() {
  drawScene(scene, view.flights, view.flight, view.frame, { regions: byId("show-regions").checked, planned: byId("show-planned").checked });
}

function showFlight(index, time) {
  const flight = (view.flight = view.flights[index]);
  view.frame = nearestFrame(time ?? flight.closest?.time ?? 0);
  press(byId("shields"), index);
  slider.max = flight.time.length - 1;
  byId("closest").hidden = !flight.closest;
  byId("contact").hidden = !flight.curves.contacts.length;
  byId("show-planned").parentNode.hidden = !flight.planned;
  byId("about").textContent = [
    flight.caption,
    flight.time.length < flight.samples && `Shown are ${flight.time.length} of ${flight.samples} samples.`,
    flight.drones > MOST_SHELLS && "In a team this large, only the closest pair has shells.",
  ].filter(Boolean).join(" ");
  redrawScene();
  drawPlots(plots, view.flights, flight, seek);
  showClock();
}

function showCase(index) {
  pause();
  press(byId("cases"), index);
  for (const id of ["verdicts", "figures"]) byId(id).querySelectorAll("[data-case]").forEach((node, n) => (node.hidden = n !== index));
  view.flights = cases[index];
  byId("replay").hidden = plots.hidden = !view.flights.length;
  byId("shields").replaceChildren(...view.flights.map((flight, n) => Object.assign(document.createElement("button"), {
    textContent: flight.shield, hidden: view.flights.length < 2, onclick: () => showFlight(n, view.flight.time[view.frame]),
  })));
  if (view.flights.length) showFlight(view.flights.length - 1);
}

function pause() {
  cancelAnimationFrame(view.playing);
  view.playing = null;
  byId("play").textContent = "Play";
}

function play() {
  const from = view.frame === view.flight.time.length - 1 ? 0 : view.flight.time[view.frame];
  const began = performance.now();
  const speed = Math.max(1, view.flight.time.at(-1) / 60);
  const tick = () => {
    const frame = nearestFrame(from + (speed * (performance.now() - began)) / 1000);
    if (frame !== view.frame) showFrame(frame);
    if (frame === view.flight.time.length - 1) pause();
    else view.playing = requestAnimationFrame(tick);
  };
  byId("play").textContent = "Pause";
  tick();
}

function jump(frame) {
  pause();
  showFrame(frame);
}

function seek(time) {
  jump(nearestFrame(time));
}

function nextContact() {
  const { touching } = view.flight;
  const onsets = range(touching.length).filter((frame) => touching[frame].some((drone) => !touching[frame - 1]?.includes(drone)));
  jump(onsets.find((frame) => frame > view.frame) ?? onsets[0]);
}

[...byId("cases").children].forEach((button, index) => (button.onclick = () => showCase(index)));
slider.oninput = () => jump(Number(slider.value));
byId("play").onclick = () => (view.playing === null ? play() : pause());
byId("closest").onclick = () => seek(view.flight.closest.time);
byId("contact").onclick = nextContact;
byId("show-regions").onchange = byId("show-planned").onchange = redrawScene;
scene.addEventListener("pointerdown", () => (view.dragging = true), true);
for (const name of ["pointerup", "pointercancel"]) addEventListener(name, () => setTimeout(() => (view.dragging = false)));
showCase(0);
