// Tells a test whether a dashboard page is still at work. It runs before the page's own scripts.
//
// Streamlit shows "running" only once the server has said so, which on a busy machine can be
// seconds after a click. So this follows the requests themselves, inside Streamlit's App component.
(() => {
  const CANCEL = "[class*=st-key-cancel_] button";
  const QUIET_MS = 250; // the longest that a control holds its value back
  const QUIET_POLLS = 4; // time passes while a starved page does nothing, but polls do not
  let app, unanswered, untold, wait, quietPolls;
  let touched = 0;
  for (const kind of ["pointerup", "keydown", "input", "resize"]) {
    addEventListener(kind, () => (touched = performance.now()), true);
  }

  function follow(element) {
    let fiber = element[Object.keys(element).find((key) => key.startsWith("__reactFiber"))];
    while (!fiber.stateNode?.sendBackMsg) fiber = fiber.return;
    app = fiber.stateNode;
    const { sendBackMsg, handleNewSession, handleScriptFinished } = app;
    app.sendBackMsg = (message) => {
      const rerun = message.rerunScript;
      if (rerun) [unanswered, untold] = [rerun, false];
      sendBackMsg.call(app, message);
    };
    app.handleNewSession = (session, metadata) => {
      // The run of another fragment does not answer this request.
      const fragments = metadata.run?.fragmentIds ?? [];
      if (!fragments.length || fragments.includes(unanswered?.fragmentId)) unanswered = null;
      handleNewSession.call(app, session, metadata);
    };
    app.handleScriptFinished = (status, metadata) => {
      // A whole run may have removed the fragment, and the server then ignores the request.
      if (unanswered?.fragmentId && !metadata.run?.fragmentIds?.length) unanswered = null;
      handleScriptFinished.call(app, status, metadata);
    };
  }

  function busy(element) {
    return (
      unanswered ||
      app.state.scriptRunState !== "notRunning" ||
      element.dataset.testScriptState !== "notRunning" ||
      element.dataset.testConnectionState !== "CONNECTED" ||
      document.querySelector("[data-stale=true], [data-testid=stSkeleton]") ||
      document.querySelector(".eel-chart [aria-busy]") ||
      !document.querySelector("[data-testid=stMain] [data-testid=stElementContainer]")
    );
  }

  window.activity = {
    idle(thisWait) {
      const element = document.querySelector("[data-testid=stApp]");
      if (!element) return false;
      if (!app) follow(element);
      if (wait !== thisWait || busy(element)) [wait, quietPolls] = [thisWait, 0];
      return ++quietPolls > QUIET_POLLS && performance.now() - touched > QUIET_MS;
    },
    uploadsTold: () => !untold,
    cancelRuns() {
      const buttons = document.querySelectorAll(CANCEL);
      buttons.forEach((button) => button.click());
      return buttons.length > 0;
    },
    runsEnded: () => !document.querySelector(CANCEL),
    // As after minutes without a connection, when the server no longer knows the tab.
    loseSession() {
      const connection = app.connectionManager.websocketConnection;
      connection.args.getLastSessionId = () => undefined;
      connection.websocket.close();
    },
  };

  const { open } = XMLHttpRequest.prototype;
  XMLHttpRequest.prototype.open = function (method, ...rest) {
    untold ||= method.toUpperCase() === "PUT";
    open.call(this, method, ...rest);
  };

  // Without a graphics card, every frame of a spinner or a fade is drawn by the processor.
  const still = new CSSStyleSheet();
  still.replaceSync(
    "*, ::before, ::after { animation: none !important; transition: none !important }",
  );
  document.adoptedStyleSheets.push(still);
  const { animate } = Element.prototype;
  Element.prototype.animate = function (frames, options) {
    return animate.call(this, frames, { ...options, duration: 0 });
  };
})();
