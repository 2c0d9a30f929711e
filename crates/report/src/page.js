"use strict";

// Paper cannot be clicked, so it gets each chart's table if that is short. The rest would bury the charts.
addEventListener("beforeprint", () => {
  const closed = [...document.querySelectorAll("details:not([open])")].filter(
    (details) => !details.matches(".grid details") || (details.matches(":first-of-type") && details.querySelectorAll("tr").length <= 14),
  );
  closed.forEach((details) => (details.open = true));
  addEventListener("afterprint", () => closed.forEach((details) => (details.open = false)), { once: true });
});

function animateMaps(maps) {
  const byId = (id) => document.getElementById(id);
  const places = JSON.parse(byId("places").textContent);
  const home = maps[0].getAttribute("viewBox").split(" ").map(Number);
  const dot = parseFloat(maps[0].style.getPropertyValue("--dot"));
  const text = parseFloat(maps[0].style.getPropertyValue("--text"));
  let centre = [0, 0];
  let zoom = 1;
  let grabbed = null;

  function look(at, newZoom) {
    [centre, zoom] = [at, Math.min(newZoom, 256)];
    const [width, height] = [home[2] / zoom, home[3] / zoom];
    for (const map of maps) {
      map.setAttribute("viewBox", [at[0] - width / 2, at[1] - height / 2, width, height].join(" "));
      map.style.setProperty("--dot", `${Math.max(2, Math.min(15, dot * zoom ** 0.6))}px`);
      map.style.setProperty("--text", `${text / zoom}px`);
    }
  }

  function show([id, x, y, relativity, interval, exposure, territory, frequency, severity]) {
    const parts = frequency ? `, frequency ${frequency}, severity ${severity}` : "";
    byId("readout").textContent = `${id}: ${relativity} (${interval})${parts}, exposure ${exposure}, territory ${territory}`;
    maps.forEach((map) => map.querySelector(".mark").setAttribute("d", `M${x} ${y}h0`));
  }

  function showAll() {
    const ends = (axis) => [Math.min, Math.max].map((end) => places.reduce((so, at) => end(so, at[axis]), 0));
    const [[left, right], [top, bottom]] = [ends(1), ends(2)];
    const fit = 0.94 * Math.min(home[2] / (right - left), home[3] / (bottom - top));
    look([(left + right) / 2, (top + bottom) / 2], Math.min(1, fit));
  }

  for (const map of maps) {
    const under = (event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(map.getScreenCTM().inverse());
    map.onpointerdown = (event) => (grabbed = under(event));
    map.onpointerup = map.onpointerleave = () => (grabbed = null);
    map.ondblclick = (event) => look([under(event).x, under(event).y], zoom * 2);
    map.onpointermove = (event) => {
      const { x, y } = under(event);
      const gap = (place) => (place[1] - x) ** 2 + (place[2] - y) ** 2;
      if (grabbed) look([centre[0] + grabbed.x - x, centre[1] + grabbed.y - y], zoom);
      else show(places.reduce((best, place) => (gap(place) < gap(best) ? place : best)));
    };
  }
  byId("zoom-in").onclick = () => look(centre, zoom * 2);
  byId("zoom-out").onclick = () => look(centre, zoom / 2);
  byId("zoom-home").onclick = () => look([0, 0], 1);
  byId("zoom-all").onclick = showAll;
  byId("find").oninput = (event) => {
    const typed = event.target.value.trim();
    if (!typed) return;
    const found = places.find(([id]) => id === typed) ?? places.find(([id]) => id.startsWith(typed));
    if (found) {
      show(found);
      look([found[1], found[2]], Math.max(zoom, Math.sqrt(places.length / 300)));
    } else {
      byId("readout").textContent = `No location starts with ${typed}.`;
    }
  };
}

const maps = document.querySelectorAll("svg.map");
if (document.getElementById("places")) animateMaps(maps);
