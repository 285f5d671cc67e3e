"""What an experiment gives: our figures beside the paper's, and plots."""

from dataclasses import dataclass

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Row:
    name: str
    ours: float
    paper: str = ""  # empty where the paper gives no figure


@dataclass(frozen=True)
class Findings:
    rows: list[Row]
    plots: dict[str, Figure]

    def table(self, title: str) -> str:
        lines = [(title, "ours", "paper"), *((f"  {row.name}", _rounded(row.ours), row.paper) for row in self.rows)]
        width = max(len(name) for name, _, _ in lines)
        return "".join(f"{name:<{width}}  {ours:>9}  {paper}".rstrip() + "\n" for name, ours, paper in lines)


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.4g}"
