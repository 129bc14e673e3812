// Describing elements, and bringing the page into line with a description.
// A string only ever becomes a text node. Nodes are kept, so focus and selection outlive a refresh.

/** @typedef {Record<string, any>} Props */
/** @typedef {{tag: string, props: Props, children: (Shape | string)[]}} Shape */
/** @typedef {Shape | string | number | false | null | undefined} Leaf */
/** @typedef {Leaf | {[n: number]: Content, length: number}} Content */

const SVG_TAGS = new Set(["svg", "path"]);
const LIVE_PROPS = new Set(["value", "checked"]);

/** @type {WeakMap<Node, Shape>} */
const drawn = new WeakMap();

/**
 * What is left out becomes empty text, which keeps its neighbours in their places.
 * @param {Content[]} content
 * @returns {(Shape | string)[]}
 */
function flatten(content) {
  const leaves = /** @type {Leaf[]} */ (/** @type {unknown[]} */ (content).flat(9));
  return leaves.map((leaf) => (typeof leaf === "number" ? String(leaf) : leaf || ""));
}

/**
 * @param {string} selector "tag.class.class"
 * @param {Props | null} [props] Attributes; also "on…" handlers, "style" as an object, and "key".
 * @param {Content[]} content
 * @returns {Shape}
 */
export function h(selector, props, ...content) {
  const [tag, ...classes] = selector.split(".");
  const names = [...classes, props?.class].filter(Boolean).join(" ");
  return { tag, props: { ...props, class: names || null }, children: flatten(content) };
}

/** @param {any} element @param {string} name @param {any} value @param {any} before */
function setProp(element, name, value, before) {
  if (name.startsWith("on")) element[name] = value ?? null;
  else if (LIVE_PROPS.has(name)) {
    if (element[name] !== (value ?? "")) element[name] = value ?? "";
  } else if (name === "style") {
    for (const key in { ...before, ...value })
      if (before?.[key] !== value?.[key]) element.style.setProperty(key, value?.[key] ?? "");
  } else if (value === before || name === "key") return;
  else if (value === null || value === undefined || value === false) element.removeAttribute(name);
  else element.setAttribute(name, value === true ? "" : value);
}

/** @param {Shape | string} shape @param {Node | undefined} old @returns {Node} */
function update(shape, old) {
  if (typeof shape === "string") {
    if (!(old instanceof Text)) return new Text(shape);
    if (old.data !== shape) old.data = shape;
    return old;
  }
  const before = old && drawn.get(old)?.tag === shape.tag ? drawn.get(old) : undefined;
  const space = `http://www.w3.org/${SVG_TAGS.has(shape.tag) ? "2000/svg" : "1999/xhtml"}`;
  const node = old && before ? old : document.createElementNS(space, shape.tag);

  updateChildren(node, shape.children);
  for (const name in { ...before?.props, ...shape.props })
    setProp(node, name, shape.props[name], before?.props[name]);
  drawn.set(node, shape);
  return node;
}

/** @param {Node} parent @param {(Shape | string)[]} shapes */
function updateChildren(parent, shapes) {
  const old = [...parent.childNodes];
  const keyed = new Map(old.map((node) => [drawn.get(node)?.props.key, node]));
  const plain = old.filter((node) => drawn.get(node)?.props.key === undefined);
  const nodes = shapes.map((shape) => {
    const key = typeof shape === "string" ? undefined : shape.props.key;
    return update(shape, key === undefined ? plain.shift() : keyed.get(key));
  });
  const kept = new Set(nodes);

  for (const node of old) if (!kept.has(node)) node.remove();
  /** @type {Node | null} */
  let next = parent.firstChild;
  for (const node of nodes)
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
}

/** @param {Node} parent @param {Content[]} content */
export function render(parent, ...content) {
  const focused = document.activeElement;

  updateChildren(parent, flatten(content));
  if (!(focused instanceof HTMLElement) || document.activeElement === focused) return;

  // Moving a node takes the focus from it, and a link that changes parents is made anew.
  const twin = [...document.links].find((it) => it.isEqualNode(focused));
  (focused.isConnected ? focused : (twin ?? document.querySelector("main")))?.focus({
    preventScroll: true,
  });
}

/** @param {(value: string) => void} take @returns {(event: Event) => void} */
export const withValue = (take) => (event) =>
  take(/** @type {HTMLInputElement} */ (event.target).value);
