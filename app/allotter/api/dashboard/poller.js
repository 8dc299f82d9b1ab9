// Repeats a task, one run at a time, while the tab can be seen.

export class Poller {
  #run = new AbortController();
  #timer;
  #wanted = false;

  /** `task(signal)` resolves to the milliseconds until its next run, or to null for no more. */
  constructor(task) {
    this.task = task;
    document.addEventListener("visibilitychange", () => this.#wanted && this.start());
  }

  /** Runs the task now, in place of any run under way. */
  async start() {
    this.stop();
    this.#wanted = true;
    if (document.hidden) return;
    const { signal } = (this.#run = new AbortController());
    const wait = await this.task(signal);
    if (signal.aborted) return;
    this.#wanted = wait !== null;
    if (this.#wanted) this.#timer = setTimeout(() => this.start(), wait);
  }

  stop() {
    this.#wanted = false;
    this.#run.abort();
    clearTimeout(this.#timer);
  }
}
