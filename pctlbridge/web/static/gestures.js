// Zooming a map by the wheel, or by two fingers.

import { camera } from "./camera.js";

export function pixelsOf(map, { clientX, clientY }) {
  const { left, top } = map.getBoundingClientRect();
  return [clientX - left, clientY - top];
}

// `moved` is called after the camera has changed. `interrupted` is called when a second finger
// lands, so that what the first one began can be given up. Until all fingers have left, the map's
// own listeners hear nothing of them.
export function zoomByGestures(map, moved, interrupted) {
  const fingers = new Map();
  let pinching = false;

  function spread() {
    const [[x0, y0], [x1, y1]] = fingers.values();
    return { middle: [(x0 + x1) / 2, (y0 + y1) / 2], gap: Math.max(1, Math.hypot(x1 - x0, y1 - y0)) };
  }

  function onFinger(type, react) {
    map.addEventListener(type, (event) => {
      if (event.pointerType !== "touch") return;
      react(event.pointerId, pixelsOf(map, event));
      if (pinching) event.stopImmediatePropagation();
      pinching &&= fingers.size > 0;
    }, { capture: true });
  }

  onFinger("pointerdown", (finger, pixels) => {
    fingers.set(finger, pixels);
    if (fingers.size < 2 || pinching) return;
    pinching = true;
    interrupted();
  });
  onFinger("pointermove", (finger, pixels) => {
    if (!fingers.has(finger)) return;
    const before = fingers.size > 1 && spread();
    fingers.set(finger, pixels);
    if (!before) return;
    const { middle, gap } = spread();
    camera.zoom(gap / before.gap, before.middle);
    camera.pan(middle[0] - before.middle[0], middle[1] - before.middle[1]);
    moved();
  });
  for (const type of ["pointerup", "pointercancel"]) onFinger(type, (finger) => fingers.delete(finger));

  map.addEventListener("wheel", (event) => {
    // Where the page itself scrolls, the wheel is left to do that.
    if (!event.ctrlKey && document.documentElement.scrollHeight > innerHeight + 1) return;
    event.preventDefault();
    const scrolled = Math.max(-100, Math.min(100, event.deltaY * (event.deltaMode ? 30 : 1)));
    camera.zoom(Math.exp(-scrolled / 400), pixelsOf(map, event));
    moved();
  }, { passive: false });
}
