// Requests to the server, with errors that name their cause.
const DOWN = "The server cannot be reached. Is it still running?";

export async function request(url, options = {}) {
  const response = await fetch(url, options).catch(() => {
    throw new Error(DOWN);
  });
  if (response.ok) return response;
  const answer = await response.json().catch(() => ({})); // a proxy's error is not JSON
  throw new Error(answer.error?.message ?? `The server is not available: it gave status ${response.status}.`);
}

export function post(url, file, key, signal, headers = {}) {
  const body = new FormData();
  body.set("file", file);
  if (key) headers.Authorization = `Bearer ${key}`;
  return request(url, { method: "POST", body, headers, signal });
}

// A browser does not say why a WebSocket was refused. An upload with no file gets the same checks, and a message.
export async function whyRefused(key) {
  const headers = key ? { Authorization: `Bearer ${key}` } : {};
  try {
    await request("readyz");
    const { status } = await fetch("v1/recognize", { method: "POST", headers });
    if (status === 401) return key ? "The server does not accept this API key." : "The server needs an API key.";
    return "The server is up, but the WebSocket did not open. A proxy may be in its way.";
  } catch (error) {
    return error.message;
  }
}
