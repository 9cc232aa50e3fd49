"""One frame: the network on the left, a row for each sending node on the right, and a key below."""

import matplotlib
import numpy as np

from deadline_env.rendering.canvas import INK, Canvas, Colour
from deadline_env.rendering.diagram import Diagram, shorten
from deadline_env.rendering.snapshot import Snapshot, SnapshotReader, printable

WIDTH, HEIGHT = 1280, 720
MARGIN = 20
BODY_TOP, BODY_BOTTOM = 58, 672
PANEL_LEFT = 850
KEY_Y = 698
MOST_ROWS = 50
MOST_IDLE_LINES = 400  # more would bury the links that carry traffic
MOST_LABELLED_LINKS = 12
MOST_KEY_STEPS = 12
SPEND_RANGE = 1.3  # a full spend bar, in budgets

MUTED, QUIET_LINK, IDLE_LINK, TRACK = "#5b6672", "#98a2ae", "#dce1e7", "#f0f2f5"
SUCCESS, FAILURE, WITHIN_BUDGET, WITHIN_PEAK = "#1f2933", "#d9412b", "#6f9fd0", "#a9b2bd"


class Picture:
    """Draws snapshots of one scenario as (720 × zoom, 1280 × zoom, 3) arrays of uint8."""

    def __init__(self, reader: SnapshotReader, *, zoom: int = 1, title: str | None = None) -> None:
        self.reader = reader
        self.tables = tables = reader.tables
        self.zoom = zoom
        self.title = shorten(tables.scenario.name if title is None else title, 44)
        self.diagram = Diagram(tables, MARGIN, BODY_TOP, PANEL_LEFT - 2.5 * MARGIN, BODY_BOTTOM - BODY_TOP)
        idle = self.diagram.idle_lines()
        self.idle_lines = idle if len(idle) <= MOST_IDLE_LINES else idle[:0]
        largest = np.argsort(-np.diff(tables.node_moves)[reader.senders], kind="stable")[:MOST_ROWS]
        self.rows = sorted(reader.senders[largest].tolist(), key=lambda node: _natural(tables.node_names[node]))
        self.spend_range = SPEND_RANGE if reader.has_budget[self.rows].any() else 1.0
        labels = [
            reader.spend_label(10 * np.nan_to_num(reader.allowance[node], posinf=100), node) for node in self.rows
        ]
        self.widest_label = max(labels, key=len, default="")
        shades = matplotlib.colormaps["viridis"](np.linspace(0.97, 0.08, reader.most_slots), bytes=True)
        self.slot_colours = {slots + 1: tuple(shade[:3].tolist()) for slots, shade in enumerate(shades)}
        # Scales come from the scenario, so that a width or a length means the same from frame to frame.
        entered = tables.entry_queue >= 0
        entry_rate = tables.entry_rate[entered]
        entry_node = tables.queue_node[tables.entry_queue[entered]]
        self.usual_attempts = max(4.0, 2 * np.bincount(entry_node, entry_rate).max(initial=0))
        self.usual_backlog = max(4.0, np.bincount(entry_node, entry_rate * tables.entry_slots[entered]).max(initial=0))

    def draw(self, snapshot: Snapshot) -> np.ndarray:
        canvas = Canvas(WIDTH, HEIGHT, self.zoom)
        full_backlog = 2.0 ** np.ceil(np.log2(max(self.usual_backlog, snapshot.backlog.max())))
        diagram = self.diagram
        fullness = np.where(snapshot.backlog, 0.2 + 0.8 * np.sqrt(snapshot.backlog / full_backlog), 0)
        radii = diagram.radius + (diagram.reach - diagram.radius) * fullness
        self._draw_heading(canvas, snapshot)
        self._draw_links(canvas, snapshot, radii)
        self._draw_nodes(canvas, snapshot, radii)
        self._draw_rows(canvas, snapshot, full_backlog)
        self._draw_key(canvas)
        return canvas.finish()

    def _draw_heading(self, canvas: Canvas, snapshot: Snapshot) -> None:
        canvas.text(MARGIN, 33, self.title, 20, anchor="ls", bold=True)
        left = MARGIN + canvas.text_width(self.title, 20, bold=True) + 20
        status = ""
        for part in self.reader.status(snapshot):
            longer = f"{status}  ·  {printable(part)}" if status else part
            if left + canvas.text_width(longer, 14) > WIDTH - MARGIN:
                break
            status = longer
        canvas.text(left, 33, status, 14, anchor="ls", colour=MUTED)

    def _draw_links(self, canvas: Canvas, snapshot: Snapshot, radii: np.ndarray) -> None:
        diagram, tables = self.diagram, self.tables
        for line in self.idle_lines:
            canvas.line(line, IDLE_LINK, 1.2 if len(self.idle_lines) < len(diagram.used_links) else 0.6)
        full = max(self.usual_attempts, snapshot.attempts.max(initial=0))
        for link in diagram.used_links[np.argsort(snapshot.attempts[diagram.used_links], kind="stable")]:
            attempts, successes = snapshot.attempts[link], snapshot.successes[link]
            width = 1.2 + 0.33 * diagram.unit * np.sqrt(attempts / full)
            shaft, head = diagram.arrow(link, width, radii)
            colour = QUIET_LINK if attempts == 0 else SUCCESS if successes else FAILURE
            canvas.line(shaft, colour, width)
            canvas.polygon(head, colour)
            if 0 < successes < attempts:
                # The failed share of the visible shaft is red, from the sender's end.
                along = (shaft[1] - shaft[0]) / max(np.hypot(*(shaft[1] - shaft[0])), 1e-9)
                start = shaft[0] + along * radii[tables.link_source[link]]
                end = start + (shaft[1] - start) * (1 - successes / attempts)
                canvas.line(np.array([shaft[0], end]), FAILURE, width)
            if len(diagram.used_links) <= MOST_LABELLED_LINKS:
                self._label_link(canvas, snapshot, link)

    def _label_link(self, canvas: Canvas, snapshot: Snapshot, link: int) -> None:
        """To the right of the link's direction, so that opposite links have a side each."""
        start, end = self.diagram.points[[self.tables.link_source[link], self.tables.link_target[link]]]
        along = (end - start) / max(np.hypot(*(end - start)), 1e-9)
        across = np.array([-along[1], along[0]])
        low, high = self.reader.chance_range(snapshot, link)
        lines = [(f"p = {low:.3g}" if low == high else f"p = {low:.3g} to {high:.3g}", MUTED)]
        if snapshot.attempts[link]:
            lines.append((f"{snapshot.successes[link]} of {snapshot.attempts[link]}", INK))
        half_size = np.array([max(canvas.text_width(text, 14) for text, _ in lines) / 2, 9 * len(lines)])
        x, y = (start + end) / 2 + across * (14 + np.abs(across) @ half_size)
        for row, (text, colour) in enumerate(lines):
            canvas.text(x, y - half_size[1] + 9 + 18 * row, text, 14, anchor="mm", colour=colour)

    def _draw_nodes(self, canvas: Canvas, snapshot: Snapshot, radii: np.ndarray) -> None:
        diagram = self.diagram
        for node, centre in enumerate(diagram.points):
            start = 0.0
            for slots, packets in snapshot.queues[node]:
                end = start + packets / snapshot.backlog[node]
                canvas.sector(centre, radii[node], start, end, self.slot_colours[slots])
                start = end
            outline = diagram.unit / 25 + (1.7 if diagram.is_destination[node] else 0.4)
            canvas.disc(centre, diagram.radius, "white", outline)
            if diagram.named:
                x, y = diagram.name_centre(node, 0.85 * diagram.reach)
                canvas.text(x, y, diagram.names[node], diagram.font_size, anchor="mm", halo=not diagram.names_inside)

    def _draw_rows(self, canvas: Canvas, snapshot: Snapshot, full_backlog: float) -> None:
        reader, names = self.reader, self.diagram.names
        if not self.rows:
            return
        pitch = min((BODY_BOTTOM - BODY_TOP - 22) / len(self.rows), 40.0)
        size = float(np.clip(0.55 * pitch, 10, 14))
        bar = min(0.72 * pitch, 20.0)
        top = (BODY_TOP + BODY_BOTTOM - 22 - pitch * len(self.rows)) / 2 + 22
        queue_left = PANEL_LEFT + max(canvas.text_width(names[node], size) for node in self.rows) + 8
        count_width = canvas.text_width("0" * len(f"{full_backlog:.0f}"), size) + 22
        label_width = canvas.text_width(self.widest_label, size) + 10
        length = (WIDTH - MARGIN - queue_left - count_width - label_width) / 2
        spend_left = queue_left + length + count_width

        budgeted = reader.has_budget[self.rows]
        heading = "Mean spend / budget" if budgeted.all() else "Spend / limit" if budgeted.any() else "Attempts / peak"
        canvas.text(queue_left, top - 13, "Packets queued", 13, bold=True)
        canvas.text(spend_left, top - 13, heading, 13, bold=True)
        if len(self.rows) < len(reader.senders):
            note = f"the {len(self.rows)} of {len(reader.senders)} senders with the most moves"
            canvas.text(WIDTH - MARGIN, BODY_BOTTOM + 8, note, 10, anchor="rm", colour=MUTED)
        for row, node in enumerate(self.rows):
            y = top + pitch * (row + 0.5)
            canvas.text(queue_left - 8, y, names[node], size, anchor="rm")
            canvas.box(queue_left, y - bar / 2, length, bar, TRACK)
            x = queue_left
            for slots, packets in snapshot.queues[node]:
                canvas.box(x, y - bar / 2, length * packets / full_backlog, bar, self.slot_colours[slots])
                x += length * packets / full_backlog
            canvas.text(queue_left + length + 6, y, str(snapshot.backlog[node]), size, colour=MUTED)
            self._draw_spend(canvas, snapshot, node, (spend_left, y - bar / 2, length, bar))
            canvas.text(
                WIDTH - MARGIN, y, reader.spend_label(snapshot.spend[node], node), size, anchor="rm", colour=MUTED
            )

    def _draw_spend(self, canvas: Canvas, snapshot: Snapshot, node: int, box: tuple[float, ...]) -> None:
        left, top, length, height = box
        spend, allowance = snapshot.spend[node], self.reader.allowance[node]
        if not np.isfinite(allowance):
            canvas.text(left, top + height / 2, "no limit", min(height + 1, 12), colour=MUTED)
            return
        share = min(spend / allowance, self.spend_range) if allowance > 0 else self.spend_range * (spend > 0)
        unit = length / self.spend_range
        canvas.box(left, top, unit, height, TRACK)
        canvas.box(
            left, top, unit * min(share, 1), height, WITHIN_BUDGET if self.reader.has_budget[node] else WITHIN_PEAK
        )
        canvas.box(left + unit, top, unit * (share - 1), height, FAILURE)
        canvas.line([(left + unit, top - 2), (left + unit, top + height + 2)], INK, 1)

    def _draw_key(self, canvas: Canvas) -> None:
        def label(x: float, text: str) -> float:
            canvas.text(x, KEY_Y, text, 12, colour=MUTED)
            return x + canvas.text_width(text, 12) + 20

        x = label(MARGIN, "Slots left") - 12
        most = self.reader.most_slots
        for slots in np.unique(np.linspace(1, most, min(most, MOST_KEY_STEPS)).round().astype(int)).tolist():
            width = max(20.0, canvas.text_width(str(most), 11) + 4)
            canvas.box(x, KEY_Y - 9, width, 18, self.slot_colours[slots])
            canvas.text(x + width / 2, KEY_Y, str(slots), 11, anchor="mm", colour=_legible_on(self.slot_colours[slots]))
            x += width
        x += 24
        lines = [(SUCCESS, 3, "got through"), (FAILURE, 3, "failed"), (QUIET_LINK, 1.2, "no attempt")]
        for colour, width, text in lines + [(IDLE_LINK, 1.2, "unused link")] * bool(len(self.idle_lines)):
            canvas.line([(x, KEY_Y), (x + 24, KEY_Y)], colour, width)
            x = label(x + 30, text)
        canvas.disc(np.array([x + 8, KEY_Y]), 8, "white", 2.5)
        x = label(x + 22, "destination")
        budgeted = self.reader.has_budget[self.rows]
        bars = [(WITHIN_BUDGET, "within budget"), (FAILURE, "overspend")] if budgeted.any() else []
        if np.isfinite(self.reader.allowance[self.rows][~budgeted]).any():
            bars.append((WITHIN_PEAK, "attempts"))
        for colour, text in bars:
            canvas.box(x, KEY_Y - 6, 16, 12, colour)
            x = label(x + 22, text)


def _legible_on(background: tuple[int, ...]) -> Colour:
    return INK if np.dot(background, (0.299, 0.587, 0.114)) > 135 else "white"


def _natural(name: str) -> tuple[int, str]:
    """Numbered nodes sort as numbers, ahead of named ones."""
    return (0, name.rjust(20)) if name.isdecimal() else (1, name)
