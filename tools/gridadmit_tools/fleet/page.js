// The wheel zooms the map, dragging moves it, and a double click shows the whole town again.
const map = document.getElementById("town"), box = map.viewBox.baseVal, whole = map.getAttribute("viewBox");
const MOST_NAMES = 60, LEAST_DRAG_PX = 4;
const pointOf = (event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(map.getScreenCTM().inverse());
const fullWidth = box.width, names = map.querySelectorAll("text").length;
let grabbed = null, dragged = 0;

function rescale() {
  map.style.setProperty("--pixel", `${1 / map.getScreenCTM().a}px`);
  map.classList.toggle("crowded", names * (box.width / fullWidth) ** 2 > MOST_NAMES);
}

map.addEventListener("wheel", (event) => {
  event.preventDefault();
  const at = pointOf(event), by = event.deltaY > 0 ? 1.25 : 0.8;
  box.x = at.x + (box.x - at.x) * by;
  box.y = at.y + (box.y - at.y) * by;
  box.width *= by;
  box.height *= by;
  rescale();
}, { passive: false });
map.addEventListener("pointerdown", (event) => { grabbed = pointOf(event); dragged = 0; });
map.addEventListener("pointermove", (event) => {
  if (!grabbed || !event.buttons) return;
  const at = pointOf(event);
  box.x -= at.x - grabbed.x;
  box.y -= at.y - grabbed.y;
  dragged += Math.hypot(event.movementX, event.movementY);
});
map.addEventListener("click", (event) => { if (dragged > LEAST_DRAG_PX) event.preventDefault(); });
map.addEventListener("dragstart", (event) => event.preventDefault());
map.addEventListener("dblclick", () => { map.setAttribute("viewBox", whole); rescale(); });
addEventListener("pointerup", () => { grabbed = null; });
addEventListener("resize", rescale);
rescale();
