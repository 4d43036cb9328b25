"use strict";
// Users' text goes into the page only as textContent, so it is never markup.
(() => {
  const MOST_MATCHES = 12;
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("households").textContent);
  const fold = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
  const texts = data.ids.map((id, h) => fold(`${id} ${data.names[h]} ${data.about[h]}`));
  const worstFirst = data.ids.map((_, h) => h).sort((a, b) => data.level[a] - data.level[b]);
  const row = (table, h) => data[table].rows[data[table].of[h]];
  const amount = (value) => value.toLocaleString("en", { maximumFractionDigits: 15 });
  const percent = (value) => `${(100 * value).toFixed(1)}%`;
  const title = (h) => (data.names[h] ? `${data.names[h]} (${data.ids[h]})` : data.ids[h]);

  function element(tag, properties, children = []) {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children);
    return made;
  }

  function table(header, rows) {
    const line = (tag) => (cells) =>
      element("tr", {}, cells.map((textContent, at) => element(tag, { textContent, className: at ? "n" : "" })));
    const parts = [element("thead", {}, [line("th")(header)]), element("tbody", {}, rows.map(line("td")))];
    return element("div", { className: "scroll" }, [element("table", {}, parts)]);
  }

  function show(h) {
    const named = ([name, unit]) => (unit ? `${name} (${unit})` : name);
    const [basket, share] = [row("basket", h), row("share", h)];
    const items = data.items
      .map((item, i) => [named(item), basket[i] < 0 ? "excluded" : amount(basket[i]), amount(share[i])])
      .filter((_, i) => basket[i] || share[i]);
    const needs = data.nutrients.map((nutrient, n) => [
      named(nutrient), amount(row("delivered", h)[n]), amount(row("need", h)[n]), percent(row("coverage", h)[n]),
    ]);
    const about = [`${percent(data.level[h])} of its needs are covered`, data.about[h]];
    byId("basket").replaceChildren(
      element("h3", { textContent: title(h) }),
      element("p", { className: "note", textContent: about.filter(Boolean).join(" · ") }),
      element("div", { className: "pair" }, [
        table(["Item", "Receives", data.shareName], items),
        table(["Nutrient", "Receives", "Needs", "Covered"], needs),
      ]),
    );
    for (const button of byId("matches").querySelectorAll("button")) {
      button.setAttribute("aria-pressed", button.value === String(h));
    }
  }

  function search() {
    const query = fold(byId("query").value).trim();
    const words = query.split(/\s+/);
    const found = worstFirst.filter((h) => words.every((word) => texts[h].includes(word)));
    const exact = query ? found.filter((h) => [data.ids[h], data.names[h]].map(fold).includes(query)) : [];
    const listed = [...new Set([...exact, ...found])].slice(0, MOST_MATCHES);
    byId("count").textContent = found.length
      ? `${amount(found.length)} of ${amount(texts.length)}${found.length > 1 ? ", the worst fed first" : ""}`
      : "No household matches.";
    const button = (h) =>
      element("button", { value: h, textContent: `\u2068${title(h)}\u2069 · ${percent(data.level[h])}`, onclick: () => show(h) });
    byId("matches").replaceChildren(...listed.map((h) => element("li", {}, [button(h)])));
    if (exact.length || found.length === 1) show(listed[0]);
    else byId("basket").replaceChildren();
  }

  byId("query").addEventListener("input", search);
  search();
})();
