// Gives the map the height that the first screen has left, once the opening and the legend have theirs.

function fitFirstScreen() {
  const [frame, legend] = [byId("frame"), document.querySelector(".legend")];
  const fit = () => {
    if (matchMedia("print").matches) return;
    const around = frame.getBoundingClientRect().top + scrollY + legend.offsetHeight + 16;
    frame.style.setProperty("--around", `${Math.ceil(around)}px`);
  };
  fit();
  addEventListener("resize", fit);
}
