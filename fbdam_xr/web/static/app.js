// Every screen works without this. It adds searching as you type, progress, and + and − buttons.
"use strict";

async function partOf(address, id) {
  const response = await fetch(address, { headers: { "X-Part-Of-Page": id } });
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  return page.getElementById(id);
}

for (const form of document.querySelectorAll("form[data-live]")) {
  let timer;
  form.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(async () => {
      const query = () => String(new URLSearchParams(new FormData(form)));
      const asked = query();
      const part = await partOf(`${form.action}?${asked}`, form.dataset.live).catch(() => null);
      if (part && asked === query()) {
        document.getElementById(form.dataset.live).replaceChildren(...part.childNodes);
      }
    }, 150);
  });
}

for (const own of document.querySelectorAll("[data-poll]")) {
  const address = own.closest("form") ? location.href : document.querySelector("[aria-current]").href;
  const poll = async () => {
    try {
      const part = await partOf(address, own.id);
      if (!part && "untilGone" in own.dataset) return location.reload();
      if (part && !own.contains(document.activeElement) && part.innerHTML !== own.innerHTML) {
        own.replaceChildren(...part.childNodes);
      }
    } catch {
      // The phone was asleep, or the app is starting again.
    }
    setTimeout(poll, Number(own.dataset.poll));
  };
  setTimeout(poll, Number(own.dataset.poll));
}

const countOf = (input) => Number(input.value.replace(",", ".")) || 0;

function showPicks(shelf) {
  const inputs = [...shelf.querySelectorAll("input")];
  const picked = inputs.reduce((sum, input) => sum + countOf(input), 0);
  const output = shelf.querySelector("output");
  const picks = Number(shelf.dataset.picks);
  output.textContent = picked ? `${picked} of ${picks}` : `pick ${picks}`;
  output.classList.toggle("over", picked > picks);
}

for (const input of document.querySelectorAll("input[data-step]")) {
  const shelf = input.closest("[data-picks]");
  const show = () => {
    input.classList.toggle("over", countOf(input) > Number(input.dataset.most ?? Infinity));
    if (shelf) showPicks(shelf);
  };
  for (const [sign, text, word, side] of [[-1, "−", "Less", "before"], [1, "+", "More", "after"]]) {
    const button = Object.assign(document.createElement("button"), { type: "button", className: "plain" });
    button.textContent = text;
    button.ariaLabel = `${word} ${input.labels[0].firstChild.textContent}`;
    button.addEventListener("click", () => {
      input.value = Math.max(0, Number((countOf(input) + sign * input.dataset.step).toFixed(6)));
      show();
    });
    input[side](button);
  }
  input.addEventListener("input", show);
  show();
}

// A scanner ends with Enter, which would press the form's first button whatever the field.
for (const input of document.querySelectorAll("form:has([data-default]) input")) {
  input.addEventListener("keydown", (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    const own = input.dataset.enter && document.getElementById(input.dataset.enter);
    input.form.requestSubmit(own || input.form.querySelector("[data-default]"));
  });
}

document.querySelector("[data-focus]")?.focus();
