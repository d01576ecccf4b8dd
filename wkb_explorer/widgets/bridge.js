// Runs once for each view of an explorer, as the load handler of an image: see bridge.py.
// The kernel draws everything. This only reports events, and shows what follows the pointer.
const watcher = this.closest('.widget-html');
const page = Math.random().toString(36).slice(2);
const LEAST_DRAG = 6;  // pixels; less is a click
const DOUBLE_CLICK = 400;  // milliseconds
let root, drag, pointer, wheel, focused, click, isPressed, hadCode;
let events = [], number = 0, frame = null;

function send(type, details = {}) {
  // Of a stream of events of one kind, only the latest matters.
  const isStream = ['set', 'zoom', 'painted'].includes(type);
  if (isStream && events.at(-1)?.type === type) events.pop();
  events = [...events.slice(-11), {...details, type, number: ++number}];
  post(50);
}

function post(tries) {
  const box = root.querySelector('.wkb-bridge input');
  if (!box) return tries && setTimeout(post, 200, tries - 1);
  box.value = JSON.stringify({page, events});
  box.dispatchEvent(new Event('input', {bubbles: true}));
}

// The axes of a panel, and where its plot lies on the screen.
function plotOf(panel) {
  const area = panel?.querySelector('.wkb-area');
  return area && {...JSON.parse(area.dataset.plot), element: panel, box: area.getBoundingClientRect()};
}
const sharesAt = ({box}, event) =>
  [(event.clientX - box.left) / box.width, (box.bottom - event.clientY) / box.height];
const isInside = (shares) => shares.every((share) => share >= 0 && share <= 1);
const clamp = (share) => Math.min(1, Math.max(0, share));
const along = ([low, high], share) => low + share * (high - low);
const place = (plot, shares) => plot.axes.map((axis, k) => along(axis, shares[k]));
const zoom = (plot, ends) => send('zoom', {panel: plot.panel, ends});
const scaled = (axes, shares, factor) =>
  axes.map((axis, k) => [0, 1].map((end) => along(axis, shares[k] + (end - shares[k]) * factor)));

function coordinate([low, high, isLog], share) {
  const at = along([low, high], share), pixel = (high - low) / 400;
  const digits = (size) => Math.min(12, Math.max(1, Math.ceil(Math.log10(size / pixel))));
  const raise = (power) => [...String(power)].map((c) => c === '-' ? '⁻' : '⁰¹²³⁴⁵⁶⁷⁸⁹'[c]).join('');
  if (!isLog && Math.abs(at) < pixel / 2) return '0';
  if (isLog && Math.abs(at) > 1e15) return `10^(${at.toPrecision(3)})`;
  if (isLog && pixel > 0.2) return `10${raise(Math.round(at))}`;  // a pixel spans the first factor
  const count = digits(isLog ? 1 : Math.abs(at)), decade = isLog ? Math.floor(at) : 0;
  const [first, carry] = (isLog ? 10 ** (at - decade) : at).toExponential(count - 1).split('e');
  const power = decade + Number(carry);
  const text = power >= -3 && power < 5 ? String(Number(`${first}e${power}`)) : `${first}×10${raise(power)}`;
  return text.replace('-', '−');
}

function showCoordinates() {
  const plot = pointer && plotOf(drag?.element ?? pointer.panel), shares = plot && sharesAt(plot, pointer);
  for (const panel of root.querySelectorAll('[data-pointer]')) delete panel.dataset.pointer;
  if (plot && isInside(shares)) {
    plot.element.dataset.pointer = plot.axes.map((axis, k) => `${plot.names[k]} = ${coordinate(axis, shares[k])}`).join(', ');
  }
}

// A rectangle in the panel, between two points of the plot: the zoom box, or a held handle.
function outline(plot, from, to, kind) {
  const {element, box} = plot, outer = element.getBoundingClientRect();
  const [x, y] = [0, 1].map((k) => [clamp(from[k]), clamp(to[k])].sort((a, b) => a - b));
  const sizes = [box.left - outer.left + x[0] * box.width, box.bottom - outer.top - y[1] * box.height,
    (x[1] - x[0]) * box.width, (y[1] - y[0]) * box.height];
  sizes.forEach((size, k) => element.style.setProperty(`--${'xywh'[k]}`, `${size}px`));
  element.dataset.outline = kind;
  return [x, y];
}

function press(event) {
  const {target} = event, panel = target.closest('.wkb-panel'), plot = plotOf(panel);
  if (event.button !== 0) return;
  if (target.closest('.noUi-target')) {
    isPressed = true;
    return send('press');
  }
  if (panel && document.activeElement.matches('input')) document.activeElement.blur();  // applies it
  // A click would be lost if the kernel redrew the button between press and release.
  if (target.closest('[data-event]')) return act(event);
  const handle = target.closest('.wkb-handle'), from = plot && sharesAt(plot, event);
  if (!plot || !(handle || isInside(from))) return;
  event.preventDefault();  // the notebook would select text, or cells
  panel.setPointerCapture(event.pointerId);
  drag = {...plot, from, isPan: event.shiftKey, handle: handle && JSON.parse(handle.dataset.handle)};
  if (handle) {
    handle.focus({preventScroll: true});
    isPressed = true;
    send('press', {panel: plot.panel});
  }
}

function act(event) {
  const {type, ...details} = JSON.parse(event.target.closest('[data-event]').dataset.event);
  event.preventDefault();
  send(type, details);
}

// Returns the zoom box. One that is flat in one direction leaves that axis as it is.
function follow(event) {
  const {from, handle, box} = drag, to = sharesAt(drag, event), moved = to.map((share, k) => share - from[k]);
  const isLong = moved.map((share, k) => Math.abs(share) * [box.width, box.height][k] >= LEAST_DRAG);
  drag.hasMoved ||= isLong.some(Boolean) || Boolean(handle && moved.some(Boolean));
  if (!drag.hasMoved) return;
  if (handle) {
    const at = handle.at.map((share, k) => share + (handle.sliders[k] === null ? 0 : moved[k]));
    outline(drag, at, at, 'handle');
    send('set', {panel: drag.panel, sliders: handle.sliders, at: place(drag, at)});
  } else if (drag.isPan) {
    zoom(drag, drag.axes.map((axis, k) => [0, 1].map((end) => along(axis, end - moved[k]))));
  } else {
    return outline(drag, ...[from, to].map((at, end) => at.map((share, k) => isLong[k] ? share : end)), 'box');
  }
}

function release(event) {
  if (drag && event.type === 'pointerup') {
    const box = follow(event);
    if (box) zoom(drag, drag.axes.map((axis, k) => box[k].map((share) => along(axis, share))));
    if (!drag.hasMoved && !drag.handle && drag.click.some(Boolean)) {
      // In a zoomed plot it may be the first half of the double click that goes back.
      const details = {panel: drag.panel, sliders: drag.click, at: place(drag, drag.from)};
      const isZoomed = drag.element.querySelectorAll('.wkb-heading button').length > 1;
      clearTimeout(click);
      click = setTimeout(send, isZoomed ? DOUBLE_CLICK : 0, 'set', details);
    }
  }
  if (drag) delete drag.element.dataset.outline;
  if (isPressed) send('release');
  drag = isPressed = null;
}

function turn(event) {
  const plot = plotOf(event.target.closest('.wkb-panel')), shares = plot && sharesAt(plot, event);
  if (!(event.ctrlKey || event.metaKey) || !plot || !isInside(shares)) return;
  event.preventDefault();
  // The kernel's answer to the last turn may still be on its way.
  const isSame = wheel?.panel === plot.panel && event.timeStamp - wheel.time < 500;
  const axes = scaled(isSame ? wheel.axes : plot.axes, shares, Math.exp(Math.max(-0.3, Math.min(0.3, event.deltaY / 100))));
  wheel = {panel: plot.panel, time: event.timeStamp, axes};
  zoom(plot, axes);
}

function key(event) {
  const step = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1]}[event.key];
  if (!step || !event.target.matches('.wkb-handle')) return;
  event.preventDefault();
  const plot = plotOf(event.target.closest('.wkb-panel')), {at, sliders} = JSON.parse(event.target.dataset.handle);
  send('set', {panel: plot.panel, sliders: sliders.map((name, k) => step[k] ? name : null),
    at: place(plot, at.map((share, k) => share + 0.02 * step[k])), direction: step[0] + step[1]});
}

function redrawn() {
  if (pointer) showCoordinates();
  if (focused && !focused.element.isConnected && document.activeElement === document.body) {
    focused.panel.querySelectorAll('.wkb-handle, [data-event]')[focused.index]?.focus({preventScroll: true});
  }
  const code = root.querySelector('.wkb-code');
  if (code && !hadCode) code.scrollIntoView({block: 'nearest'});  // it may open below the screen
  hadCode = Boolean(code);
  const shown = root.querySelector('[data-frame]')?.dataset.frame;
  if (shown && shown !== frame) requestAnimationFrame(() => setTimeout(send, 0, 'painted', {frame: Number(shown)}));
  frame = shown;
}

function listen() {
  const on = (type, listener) => root.addEventListener(type, listener, {capture: true, passive: false});
  on('pointerdown', (event) => {
    press(event);
    for (const type of ['pointerup', 'pointercancel']) window.addEventListener(type, release, {once: true, capture: true});
  });
  on('pointermove', (event) => {
    pointer = {panel: event.target.closest('.wkb-panel'), clientX: event.clientX, clientY: event.clientY};
    if (drag) follow(event);
    showCoordinates();
  });
  root.addEventListener('pointerleave', () => { pointer = null; showCoordinates(); });
  on('click', (event) => event.detail === 0 && event.target.closest('[data-event]') && act(event));
  on('dblclick', (event) => {
    const plot = plotOf(event.target.closest('.wkb-panel'));
    if (!plot || !isInside(sharesAt(plot, event))) return;
    clearTimeout(click);
    zoom(plot, [null, null]);
  });
  on('wheel', turn);
  on('keydown', key);
  on('focusin', ({target}) => {
    // Otherwise the notebook takes the arrow keys and Enter for itself.
    if (target.matches('.noUi-handle, .wkb-handle, button')) target.dataset.lmSuppressShortcuts = 'true';
    const panel = target.closest('.wkb-panel');
    focused = panel && {panel, element: target, index: [...panel.querySelectorAll('.wkb-handle, [data-event]')].indexOf(target)};
  });
  new MutationObserver(redrawn).observe(root, {childList: true, subtree: true});
}

new IntersectionObserver((entries) => {
  const isSeen = entries.at(-1).isIntersecting;
  if (!root && isSeen && (root = watcher.closest('.wkb-explorer'))) listen();
  if (root) send('seen', {isSeen});
}).observe(watcher);
