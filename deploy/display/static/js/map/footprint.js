// The ground that the sensors see in the present wind. Darker ground counts for more.

import { $, fill, html } from "../dom.js";
import { watch } from "../state.js";
import { places } from "./place.js";

export function showFootprint(map) {
  const shapes = L.layerGroup().addTo(map);
  const key = $("#legend").appendChild(html("p"));
  watch(["footprint", "van"], ({ footprint, van }) => {
    const isPlaced = footprint?.levels.length && (!footprint.van_at || van.fix);
    key.hidden = !isPlaced;
    shapes.clearLayers();
    if (!isPlaced) return;
    const from = footprint.van_at;
    const offset = from ? [van.fix.x_m - from[0], van.fix.y_m - from[1]] : [0, 0];
    for (const level of footprint.levels.filter((polygons) => polygons.length)) {
      L.polygon(places(level, offset), { pane: "footprint", className: "footprint", interactive: false }).addTo(shapes);
    }
    fill(key, html("i.shade"), footprint.assumed ? "Footprint, if the air is neutral" : "Footprint");
  });
}
