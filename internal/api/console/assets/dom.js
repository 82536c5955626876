// Builds elements. A string only ever becomes a text node, so nothing from a user is read as HTML.

/** Makes an element. Attributes named on… are listeners. Null, undefined, false and "" are left out of the children. */
export function el(tag, attributes = {}, ...children) {
  return build(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return build(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith('on')) element.addEventListener(name.slice(2), value);
    else if (isPresent(value)) element.setAttribute(name, value === true ? '' : value);
  }
  return fill(element, children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter(isPresent));
  return element;
}

export function isPresent(value) {
  return value !== null && value !== undefined && value !== false && value !== '';
}

/** Puts a separator between the items that are present. */
export function joined(items, separator) {
  return items.filter(isPresent).flatMap((item, i) => (i ? [separator, item] : [item]));
}
