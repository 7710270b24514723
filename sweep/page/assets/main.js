// A chart takes its size from the page, so the page comes into view first.

byId("waiting").remove();
document.querySelector("main").removeAttribute("aria-busy");
startTable();
await startAnswer();
if (sweep.day) await showDay();
await startChart();
document.body.dataset.ready = "";
