// An answer from the controller that a view needs, fetched again when the question changes.

import { update } from "./state.js";

/**
 * Gives a function for a view to call as it draws: `(subject, version, ask) => ({ answer, error })`.
 * A new subject drops the old answer at once. A new version keeps it until the next has come.
 * Asking waits `delayMs`, so that a pointer passing over the map costs the controller nothing.
 */
export function question(delayMs = 0) {
  let current = { subject: null };

  async function fetchAnswer(asked, ask) {
    await new Promise((resolve) => setTimeout(resolve, delayMs));
    if (asked !== current) return;
    try {
      asked.result = { answer: await ask() };
    } catch (error) {
      asked.result = { error };
    }
    asked.isWaiting = false;
    update();
  }

  return (subject, version, ask) => {
    if (subject !== current.subject) current = { subject, result: {} };
    if (subject !== null && !current.isWaiting && version !== current.version) {
      Object.assign(current, { version, isWaiting: true });
      fetchAnswer(current, ask);
    }
    return current.result ?? {};
  };
}
