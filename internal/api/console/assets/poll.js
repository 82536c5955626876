// Looks again from time to time.

/** Runs a task at an interval for as long as an element is on the page, except while the tab is hidden. */
export function poll(element, ms, task) {
  setTimeout(async () => {
    if (!element.isConnected) return;
    // What is shown stays after a failure, and the next look tries again.
    if (!document.hidden) await task().catch(() => {});
    poll(element, ms, task);
  }, ms);
}
