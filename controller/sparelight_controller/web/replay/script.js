// A recovery's messages as flights, each with a time of leaving and of arriving. No party or kind is special,
// except that a node's first alarm leaves at the fault.

import { remembered } from "../core/state.js";

/** A party is a node's id, or this. */
export const CONTROLLER = null;

export const partyName = (party) => (party === CONTROLLER ? "Controller" : party);

/** `flights` are in the order of the messages, and `parties` in that of their first appearance. */
export const scriptOf = remembered((recovery) => {
  const flights = timed(recovery.messages, recovery.settled_ms);
  const parties = new Set(flights.flatMap(({ sender, receiver }) => [sender, receiver]));
  // A node switches on the last word to reach it before it confirms.
  const switches = Object.entries(recovery.confirmed_ms).map(([node, confirmedMs]) => {
    const heard = flights.filter(({ receiver, toMs }) => receiver === node && toMs <= confirmedMs);
    return [node, heard.length ? Math.max(...heard.map(({ toMs }) => toMs)) : confirmedMs];
  });
  return {
    flights,
    parties: [...new Set([...parties, ...Object.keys(recovery.confirmed_ms)])],
    switches: new Map(switches),
  };
});

/** Fills in unknown times. A question arrives as its answer leaves: halfway, if that is not known either. */
function timed(messages, endMs) {
  const flights = messages.map(({ sent_ms: fromMs, received_ms: toMs, ...rest }) => ({
    ...rest,
    fromMs,
    toMs,
  }));
  const trips = [];
  flights.forEach((flight, place) => {
    if (flight.toMs === null) return;
    const earlier = flights.slice(0, place);
    if (flight.kind === "alarm") {
      const isRepeat = earlier.some(({ sender, kind }) => kind === "alarm" && sender === flight.sender);
      if (!isRepeat) flight.fromMs ??= 0;
      return;
    }
    const question = earlier.findLast(
      ({ sender, receiver }) => sender === flight.receiver && receiver === flight.sender,
    );
    if (question?.toMs !== null) return;
    flight.fromMs ??= (question.fromMs + flight.toMs) / 2;
    question.toMs = flight.fromMs;
    trips.push(flight.toMs - flight.fromMs);
  });
  // What is left was lost, repeated or never answered. It is drawn with the usual time on the way.
  const usualMs = trips.sort((one, other) => one - other)[trips.length >> 1] ?? endMs / 4;
  for (const flight of flights) {
    flight.fromMs ??= Math.max(0, flight.toMs - usualMs);
    flight.toMs ??= Math.min(endMs, flight.fromMs + usualMs);
  }
  return flights;
}

/** How much of its way a flight has come: negative before it leaves, and 1 once it has arrived. */
export function progress({ fromMs, toMs }, atMs) {
  return atMs < fromMs ? -1 : atMs >= toMs ? 1 : (atMs - fromMs) / (toMs - fromMs);
}

const KIND_WORDS = new Map([
  ["alarm", "alarm"],
  ["program", "program"],
  ["ack", "confirmation"],
  ["switched", "report"],
]);

export const kindWord = (kind) => KIND_WORDS.get(kind) ?? kind;

/** Between nodes, Notify does an alarm's work, Path a program's and Resv a confirmation's, and each has its colour. */
const COLOURS = new Map([
  ["alarm", "alarm"],
  ["Notify", "alarm"],
  ["program", "program"],
  ["Path", "program"],
  ["ack", "ack"],
  ["Resv", "ack"],
]);

export const kindClass = (kind) => `is-${COLOURS.get(kind) ?? "other"}`;
