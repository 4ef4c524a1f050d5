// A progress bar that asks the server for news, so that the page need not run to show it. Once the
// run has ended, the server answers the next question by redrawing the page.
const PAUSE_MS = 500;

export default ({ data, parentElement }) => {
  if (!parentElement.querySelector("label")) {
    const line = `<label class="eel-progress"><span></span><progress></progress></label>`;
    parentElement.insertAdjacentHTML("beforeend", line);
  }
  const show = ({ fraction, text }) => {
    parentElement.querySelector("progress").value = fraction;
    parentElement.querySelector("span").textContent = text;
  };
  let shown = true;
  const follow = async () => {
    while (await new Promise((wake) => setTimeout(() => wake(shown), PAUSE_MS))) {
      // If the server cannot be reached, Streamlit says so, and the bar stays as it is.
      await fetch(data.address)
        .then((response) => response.json())
        .then((news) => shown && news && show(news))
        .catch(() => {});
    }
  };
  show(data);
  follow();
  return () => (shown = false);
};
