// Draws the view that the page itself carries.

const draw = () => render(document.getElementById("page"), JSON.parse(document.getElementById("view").text));
draw();
addEventListener("resize", draw);
