// Requests to the service. The token stays in this tab.

const TOKEN = "reachwatch-token";
const STRING_OR_NUMBER = /"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g;

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;
export const setToken = (token) => sessionStorage.setItem(TOKEN, token.trim());

// `parameters` is an object or a list of pairs.
export const get = (path, parameters = {}) =>
  request("GET", `${path}?${new URLSearchParams(parameters)}`);

export async function request(method, path, body) {
  const headers = hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(TOKEN)}` } : {};
  if (body) headers["Content-Type"] = "application/json";
  let reply, answer;
  try {
    reply = await fetch(path, { method, headers, body: body && JSON.stringify(body) });
    answer = parseExactly((await reply.text()) || "null");
  } catch {
    throw new Refusal(0, "the service does not answer");
  }
  if (!reply.ok) throw new Refusal(reply.status, answer?.error ?? `status ${reply.status}`);
  return answer;
}

// A number with more digits than a double holds is kept as text.
function parseExactly(text) {
  const quoted = (token) => (token[0] !== '"' && token.length > 15 ? `"${token}"` : token);
  return JSON.parse(text.replace(STRING_OR_NUMBER, quoted));
}
