"""What normalization did to each contrast, in lines for the command's output."""

from phosphonorm._core.experiment.contrasts import MOST_TO_UNITE
from phosphonorm.workflow._analysis import TableAnalysis


def shift_lines(table: TableAnalysis) -> list[str]:
    """Of many contrasts, those that moved most."""
    if (moves := table.normalization_moves) is None:
        return []
    titles = {contrast.name: contrast.title for contrast in table._tested.contrasts}
    sizes = moves.set_index("contrast")["log2_move"].dropna()
    shown = sizes[sizes.index.isin(sizes.abs().nlargest(MOST_TO_UNITE).index)]
    lines = [
        f"Normalization moved {titles[name]} by {size:+z.2f} log2." for name, size in shown.items()
    ]
    if len(sizes) > len(shown):
        lines.append(f"It moved the other {len(sizes) - len(shown)} contrast(s) less.")
    if table.global_shifts is not None:
        verdicts = table.global_shifts.set_index("contrast")["verdict"]
        lines += [f"{titles[name]}: {verdicts[name]}" for name in shown.index if name in verdicts]
    return lines
