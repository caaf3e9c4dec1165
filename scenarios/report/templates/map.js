// Paints a network's map for the step that its slider is at.
const PLANES = ["load", "loss", "flood", "detour", "up"];
const LOSING = 0.01, FLOODED = 0.05, DETOURED = 0.02, FRAME_MS = 150, REACH = 20;
const inPercent = (share) => `${Math.round(100 * share)}%`;

function stateOf({ load, loss, up }) {
  if (up < 0.5) return "down";
  if (loss >= LOSING) return loss >= 0.2 ? "drowned" : "losing";
  return load >= 0.9 ? "full" : load >= 0.5 ? "busy" : "light";
}

function inWords(cell) {
  if (stateOf(cell) === "down") return "down";
  const parts = ["load", "loss", "flood", "detour"].filter((key) => key === "load" || cell[key] >= 0.005);
  return parts.map((key) => `${key} ${inPercent(cell[key])}`).join(", ");
}

// Returns the link nearest to the pointer, if one is within a finger's reach.
function linkNear({ target, clientX, clientY }) {
  const svg = target.closest("svg");
  if (!svg) return null;
  const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(svg.getScreenCTM().inverse());
  const distances = [...svg.querySelectorAll(".links path")].map((path) => {
    const [x0, y0, x1, y1] = path.getAttribute("d").slice(1).split(" ").map(Number);
    const dx = x1 - x0, dy = y1 - y0;
    const along = Math.min(Math.max(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy || 1), 0), 1);
    return Math.hypot(x0 + along * dx - x, y0 + along * dy - y);
  });
  const least = Math.min(...distances);
  return least <= REACH ? distances.indexOf(least) : null;
}

// Returns a function that paints the panel at a step, and describes one link or else the fullest.
function painter(panel, names) {
  const bytes = new DataView(Uint8Array.from(atob(panel.dataset.cells), (c) => c.charCodeAt(0)).buffer);
  const goodput = JSON.parse(panel.dataset.goodput);
  const [floods, detours, links] = [".floods", ".detours", ".links"].map((name) => panel.querySelector(name));
  for (const halos of [floods, detours]) halos.append(...[...links.children].map((link) => link.cloneNode()));
  return (step, chosen) => {
    const cells = names.map((_, link) => Object.fromEntries(PLANES.map((key, plane) =>
      [key, bytes.getUint16(2 * (PLANES.length * (step * names.length + link) + plane), true) / 1000])));
    cells.forEach((cell, link) => {
      links.children[link].setAttribute("class", stateOf(cell));
      floods.children[link].classList.toggle("on", cell.flood >= FLOODED);
      floods.children[link].style.opacity = 0.1 + 0.4 * Math.min(cell.flood, 1);
      detours.children[link].classList.toggle("on", cell.detour >= DETOURED);
    });
    const flooded = cells.filter((cell) => cell.flood >= FLOODED).length;
    panel.querySelector(".total").textContent =
      [goodput[step], `${flooded || "no"} link${flooded > 1 ? "s" : ""} flooded`].filter(Boolean).join(", ");
    panel.querySelector(".chosen").setAttribute("d", links.children[chosen]?.getAttribute("d") ?? "");
    const shown = chosen ?? cells.reduce((best, cell, link) => (cell.load > cells[best].load ? link : best), 0);
    panel.querySelector(".reading").textContent =
      `${chosen === null ? "Fullest: " : ""}${names[shown]}: ${inWords(cells[shown])}`;
  };
}

for (const map of document.querySelectorAll(".map")) {
  const [slider, button, clock] = ["input", "button", "output"].map((name) => map.querySelector(name));
  const times = JSON.parse(map.dataset.times), names = JSON.parse(map.dataset.links);
  const painters = [...map.querySelectorAll(".panel")].map((panel) => painter(panel, names));
  let chosen = null, timer = null;
  const paint = () => {
    const step = slider.valueAsNumber;
    clock.textContent = slider.ariaValueText = `${times[step]} to ${times[step + 1]}`;
    for (const paintPanel of painters) paintPanel(step, chosen);
  };
  const play = (playing) => {
    clearInterval(timer);
    timer = playing ? setInterval(advance, FRAME_MS) : null;
    button.textContent = playing ? "Pause" : "Play";
  };
  const advance = () => {
    slider.value = (slider.valueAsNumber + 1) % (times.length - 1);
    paint();
  };
  button.addEventListener("click", () => play(timer === null));
  slider.addEventListener("input", () => { play(false); paint(); });
  // The controls are left out, so that a link stays chosen while a finger moves the slider.
  for (const type of ["pointermove", "pointerdown"]) {
    map.querySelector(".panels").addEventListener(type, (event) => {
      const link = linkNear(event);
      if (link !== chosen) { chosen = link; paint(); }
    });
  }
  paint();
}
