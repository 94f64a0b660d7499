// The stream of events from the station, which is opened afresh whenever it fails or goes quiet.

const STALE_S = 3; // the station speaks twice a second
const RETRY_S = 1;
const PATIENCE_S = 8;

// The wall clock, since performance.now() stands still while a tablet sleeps.
const seconds = () => Date.now() / 1000;

export function connect(onNews, onSilence) {
  let stream = null;
  let heardAt = seconds();
  let openedAt = -Infinity;

  function close() {
    stream?.close();
    stream = null;
  }

  function open() {
    openedAt = seconds();
    stream = new EventSource("events");
    stream.onerror = close;
    stream.onmessage = (event) => {
      heardAt = seconds();
      onNews(JSON.parse(event.data));
    };
  }

  // A hidden page lets go, to spare the station and the browser's few connections to it.
  function tend() {
    const since = (time) => Math.abs(seconds() - time);
    if (document.hidden || Math.min(since(heardAt), since(openedAt)) > PATIENCE_S) close();
    if (since(heardAt) > STALE_S) onSilence(since(heardAt));
    if (!stream && !document.hidden && since(openedAt) >= RETRY_S) open();
  }

  document.addEventListener("visibilitychange", tend);
  setInterval(tend, 500);
  tend();
}
