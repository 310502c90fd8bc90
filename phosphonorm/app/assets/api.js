// Requests to the server. They are relative to the page's address, which holds the token.

import { byId } from "./dom.js";

export class Fault extends Error {
  constructor({ message, option = null }) {
    super(message);
    this.option = option;
  }
}

class NoAnswer extends Fault {
  constructor() {
    super({ message: "The server does not answer." });
  }
}

export async function ask(path, body) {
  const options = body && { method: "POST", body: JSON.stringify(body) };
  const response = await fetch(path, options).catch(() => null);
  // A server that was started again on this port has another token.
  const isGone = !response || response.status === 403;
  byId("offline").hidden = !isGone;
  if (isGone) throw new NoAnswer();
  const answer = await response.json().catch(() => null);
  if (response.ok && answer) return answer;
  throw new Fault(answer?.error ?? { message: `The server answered with status ${response.status}.` });
}

// XMLHttpRequest, since fetch does not tell how much has been sent.
export function upload(file, onProgress, signal) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    const failed = { message: `${file.name} could not be uploaded. Is it a folder, or has it moved?` };
    request.open("POST", `uploads?name=${encodeURIComponent(file.name.toWellFormed?.() ?? file.name)}`);
    request.responseType = "json";
    request.upload.onprogress = (event) => onProgress(event.loaded / (event.total || 1));
    request.onloadend = () =>
      request.status === 200 ? resolve(request.response) : reject(new Fault(request.response?.error ?? failed));
    signal.addEventListener("abort", () => request.abort());
    request.send(file);
  });
}

export const isUnderWay = (task) => task?.state === "waiting" || task?.state === "running";

// Resolve with a task's last status. A server that is briefly out of reach is waited for.
export async function follow(id, onStatus = () => {}) {
  for (let pause = 50; ; pause = Math.min(pause * 1.3, 600)) {
    try {
      const task = await ask(`tasks/${id}`);
      if (!isUnderWay(task)) return task;
      onStatus(task);
    } catch (fault) {
      if (!(fault instanceof NoAnswer)) return { id, state: "failed", error: { message: fault.message } };
    }
    await new Promise((resolve) => setTimeout(resolve, pause));
  }
}

// If it fails, the page already says that the server is gone.
export const cancel = (id) => ask(`tasks/${id}/cancel`, {}).catch(() => {});

export const fileAddress = (task, path) =>
  `tasks/${task.id}/files/${path.split("/").map(encodeURIComponent).join("/")}`;

export const server = await ask("form");
export const FIELDS = Object.fromEntries(server.fields.map((field) => [field.name, field]));
export const takesFiles = (field) => field.kind === "file" || field.kind === "library";
// The options on how to read the table, and of those the ones that are typed or chosen.
export const READING = server.fields.filter((field) => field.reading).map(({ name }) => name);
export const READING_VALUES = READING.filter((name) => !takesFiles(FIELDS[name]));
