// This fills Bokeh's plot with the layer that the reader picks, reads its cells out, and finds places.
// `explorer.py` makes the plot and the data, and `map_layers.py` describes the layout of a layer.
(async () => {
  const element = (id) => document.getElementById(id);
  const data = JSON.parse(element("map-data").textContent);
  const { corner, spacing, shape, step, side, tiles } = data.grid;
  const tileNumbers = new Map(tiles.map((tile, k) => [tile.join(), k]));
  const views = await Bokeh.embed.embed_item(data.plot);
  const model = (name) => Bokeh.documents[0].get_model_by_name(name);
  const plot = model("map"), Picture = model("layer").data.image[0].constructor;

  async function unpacked(text, Kind) {
    const bytes = new Blob([Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0))]);
    return new Kind(await new Response(bytes.stream().pipeThrough(new DecompressionStream("gzip"))).arrayBuffer());
  }

  async function opened(layer) {
    const sources = layer.sources && (await unpacked(layer.sources, Uint32Array));
    return { digits: layer.digits, values: await unpacked(layer.values, Uint16Array), sources };
  }

  let scenario, layers = {}, turn = 0;
  async function show() {
    const own = ++turn, picked = data.scenarios[element("scenario").selectedIndex], name = element("field").value;
    const all = { ...(data.zones && { zones: data.zone_layers[picked.zones] }), ...picked.layers }, found = {};
    for (const key in all) found[key] = picked === scenario ? layers[key] : await opened(all[key]);
    if (own !== turn) return;
    [scenario, layers] = [picked, found];
    const { colours, bounds = data.zones.names.map((_, k) => k + 1), unit } = data.fields[name] ?? data.zones;
    const asPixel = (hex) => parseInt("ff" + hex.slice(5) + hex.slice(3, 5) + hex.slice(1, 3), 16);
    const pixels = colours.map(asPixel), scale = 10 ** layers[name].digits;
    const painted = Uint32Array.from(layers[name].values, (steps) =>
      steps ? pixels[bounds.findLastIndex((bound) => steps / scale >= bound)] : 0);
    const first = shape[0] * shape[1], each = (ofCoarse, ofTile) => [ofCoarse, ...tiles.map(ofTile)];
    model("layer").data = {
      image: each(new Picture(painted.slice(0, first), shape), (_, k) =>
        new Picture(painted.slice(first + k * side * side, first + (k + 1) * side * side), [side, side])),
      x: each(corner[0], (tile) => corner[0] + tile[1] * side * spacing[0]),
      y: each(corner[1], (tile) => corner[1] + tile[0] * side * spacing[1]),
      dw: each(shape[1] * step * spacing[0], () => side * spacing[0]),
      dh: each(shape[0] * step * spacing[1], () => side * spacing[1]),
    };
    element("legend").replaceChildren(...colours.map((colour, k) => {
      const item = document.createElement("span");
      item.style.borderColor = colour;
      item.textContent = name === "zones" ? data.zones.names[k] : `${bounds[k] ? "from" : "over"} ${bounds[k]} ${unit}`;
      return item;
    }));
    element("map").dataset.shown = `${picked.label}/${name}`;
  }

  // The box of a long wall may hold a house, so the smallest box wins.
  const area = ({ bounds: [west, east, south, north] }) => (east - west) * (north - south);
  const bySize = Object.values(data.sites).sort((first, second) => area(first) - area(second));
  const siteAt = (x, y) => bySize.find(({ bounds: [west, east, south, north] }) => west <= x && x <= east && south <= y && y <= north);

  function readOut({ x, y }, site = siteAt(x, y)) {
    const row = Math.floor((y - corner[1]) / spacing[1]), column = Math.floor((x - corner[0]) / spacing[0]);
    const lines = [`x = ${+x.toPrecision(8)}, y = ${+y.toPrecision(8)}`];
    // No flow enters a building, so its cells would read as safe without its own figures.
    if (site) lines.unshift(`${site.name}: ${site.verdict}`);
    if (scenario && row >= 0 && column >= 0 && row < shape[0] * step && column < shape[1] * step) {
      const tile = tileNumbers.get([Math.floor(row / side), Math.floor(column / side)].join());
      let cell = Math.floor(row / step) * shape[1] + Math.floor(column / step);
      if (tile !== undefined) cell = shape[0] * shape[1] + (tile * side + (row % side)) * side + (column % side);
      else if (step > 1) lines[0] += `, the worst of ${step} by ${step} cells`;
      if (data.zones) lines.push(`zone: ${data.zones.names[layers.zones.values[cell] - 1] ?? "none"}`);
      for (const [name, { label, unit }] of Object.entries(data.fields)) {
        const { values, sources, digits } = layers[name], value = (values[cell] / 10 ** digits).toFixed(Math.max(digits, 0));
        const run = values[cell] && data.runs.length > 1 ? `, from ${data.runs[sources ? sources[cell] : scenario.run]}` : "";
        if (values[cell] || !site) lines.push(`${label}: ${value} ${unit}${run}`);
      }
    }
    element("readout").textContent = lines.join("\n");
  }

  function look(x, y, span) {
    plot.x_range.setv({ start: x - span / 2, end: x + span / 2 });
    plot.y_range.setv({ start: y - span / 2, end: y + span / 2 });
  }

  function lookAtAll() {
    const [west, east, south, north] = data.extent;
    look((west + east) / 2, (south + north) / 2, Math.max(east - west, north - south));
  }

  let chosen;
  function goTo(site) {
    const { at: [x, y], bounds: [west, east, south, north] } = (chosen = site);
    look(x, y, Math.max(24 * spacing[0], 2 * (east - west), 2 * (north - south)));
    model("mark").data = { x: [x], y: [y] };
    readOut({ x, y }, site);
  }

  function nameSitesInSight() {
    const within = (range, value) => range.start < value && value < range.end;
    const seen = Object.values(data.sites).filter(({ at }) => within(plot.x_range, at[0]) && within(plot.y_range, at[1]));
    const named = seen.length > 40 ? seen.filter((site) => site === chosen) : seen;
    model("names").data = { x: named.map(({ at }) => at[0]), y: named.map(({ at }) => at[1]), name: named.map(({ name }) => name) };
  }

  for (const range of [plot.x_range, plot.y_range]) range.change.connect(nameSitesInSight);
  for (const id of ["scenario", "field"]) element(id).addEventListener("change", show);
  element("whole").addEventListener("click", lookAtAll);
  for (const kind of ["pointermove", "pointerdown"]) {
    element("plot").addEventListener(kind, ({ clientX, clientY }) => {
      const view = views.get_one(plot), { left, top } = view.el.getBoundingClientRect();
      readOut({ x: view.frame.x_scale.invert(clientX - left), y: view.frame.y_scale.invert(clientY - top) });
    }, true);
  }
  element("find")?.addEventListener("change", ({ target }) => {
    const plain = (text) => text.normalize("NFC").trim().toLowerCase(), wanted = plain(target.value);
    const sites = Object.values(data.sites);
    const site = sites.find(({ name }) => plain(name) === wanted) ?? sites.find(({ name }) => plain(name).includes(wanted));
    if (site) goTo(site);
    else element("readout").textContent = `No building or gauge is called ${target.value}.`;
  });
  for (const link of document.querySelectorAll("a[data-site]")) {
    link.addEventListener("click", () => goTo(data.sites[link.dataset.site]));
  }
  lookAtAll();
  await show();
})();
