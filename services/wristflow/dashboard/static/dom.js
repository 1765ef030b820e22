// Builds and updates the page. Strings only ever become text nodes, so no data can be markup.

/** h("a.button.small", {href}, "text", child, [more]): attributes and children may be absent. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const element = ["svg", "path"].includes(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag || "div");
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (value === undefined || value === null || value === false) continue;
    if (name === "class") classes.push(value);
    else set(element, name, value === true ? "" : String(value));
  }
  if (classes.length) element.setAttribute("class", classes.join(" "));
  element.append(...shown(rest));
  return element;
}

/** Make `parent` hold `content`, keeping the nodes that it has, and so focus and selection. */
export function update(parent, content) {
  const wanted = shown([content]).map((node) => (node instanceof Node ? node : new Text(node)));
  const keys = new Set(wanted.map(keyOf));
  for (const old of [...parent.childNodes]) {
    if (keyOf(old) && !keys.has(keyOf(old))) old.remove();
  }
  wanted.forEach((fresh, index) => {
    const here = parent.childNodes[index] ?? null;
    const key = keyOf(fresh);
    const old = key ? [...parent.childNodes].find((node) => keyOf(node) === key) : here;
    if (old?.nodeName !== fresh.nodeName || keyOf(old) !== key) {
      parent.insertBefore(fresh, here);
      return;
    }
    if (old !== here) parent.insertBefore(old, here);
    patch(old, fresh);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

function patch(old, fresh) {
  if (old instanceof Text) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) set(old, name, value);
  }
  const isIdleField = old instanceof HTMLInputElement && old !== document.activeElement;
  if (isIdleField && fresh.hasAttribute("value")) old.value = fresh.value;
  update(old, [...fresh.childNodes]);
}

function set(element, name, value) {
  // The content security policy forbids the style attribute, but not the style object.
  if (name === "style") element.style.cssText = value;
  else element.setAttribute(name, value);
}

const keyOf = (node) => node.dataset?.key;

const shown = (children) => children.flat(Infinity).filter((child) => child || child === 0);
