// The tip that names what is pointed at. A pinned one stays when the pointer moves on.

const EDGE = 8; // pixels kept free at the edges of the window

class Tip {
  constructor(element) {
    this.element = element;
    this.hide();
  }

  hide() {
    Object.assign(this, { subject: null, pinned: false });
    this.element.hidden = true;
  }

  // Show all of a text beside a point of the window. `subject` is what the pictures pick out, or null.
  show(text, subject, [x, y], pinned) {
    const { element } = this, { clientWidth: width, clientHeight: height } = document.documentElement;
    Object.assign(this, { subject, pinned });
    Object.assign(element, { textContent: text, hidden: false, className: pinned ? "pinned" : "" });
    element.style.maxHeight = `${height - 2 * EDGE}px`;
    // A long text first gets the whole width, and then smaller letters. What is still left over can be scrolled.
    for (const [most, size] of [[420, 14], [Infinity, 14], [Infinity, 11], [Infinity, 9]]) {
      Object.assign(element.style, { maxWidth: `${Math.min(most, width - 2 * EDGE)}px`, fontSize: `${size}px` });
      if (element.scrollHeight <= (most < Infinity ? height / 3 : element.clientHeight)) break;
    }
    const place = (at, size, room) => {
      const wanted = at + 16 + size + EDGE <= room ? at + 16 : at - 12 - size;
      return `${clamp(wanted, EDGE, room - size - EDGE)}px`;
    };
    element.style.left = place(x, element.offsetWidth, width);
    element.style.top = place(y, element.offsetHeight, height);
  }
}
