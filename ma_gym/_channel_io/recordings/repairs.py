"""A tally of what was done to a recording, and the warnings that tell its user."""

import dataclasses

SLIGHT_MOVE = 1e-3  # wavelengths. Such a move turns no phase by half a degree, and gets no warning


@dataclasses.dataclass
class Repairs:
    """Each step of the cleaning adds to the counts, and raises the largest sizes."""

    n_missed: int = 0
    n_filled: int = 0
    n_positions_left_out: int = 0
    n_takes_left_out: int = 0
    n_repeated: int = 0
    largest_difference_of_repeats: float = 0.0  # of the mean amplitude
    # These three are in wavelengths.
    largest_move_to_plane: float = 0.0  # or to a line
    largest_move_to_even_steps: float = 0.0
    largest_move_to_common_positions: float = 0.0

    def warnings(self) -> list[str]:
        warnings = []
        if self.n_missed:
            warnings.append(f"Missed readings, marked NaN: {self.n_missed:,}. {self._done_about_missed()}.")
        if self.n_repeated:
            warnings.append(
                f"Readings that repeat a position: {self.n_repeated:,}. They were averaged, and differ by up "
                f"to {self.largest_difference_of_repeats:.2g} of the mean amplitude. If their phases have no common "
                "reference, keep one."
            )
        if self.largest_move_to_plane > SLIGHT_MOVE:
            warnings.append(
                f"The positions lie up to {self.largest_move_to_plane:.2g} wavelengths off one line or plane, and "
                "were put on it."
            )
        if self.largest_move_to_even_steps > SLIGHT_MOVE:
            warnings.append(
                f"The positions lie up to {self.largest_move_to_even_steps:.2g} wavelengths off even steps, and were "
                "put on those."
            )
        if self.largest_move_to_common_positions > SLIGHT_MOVE:
            warnings.append(
                f"The scenes' positions differ by up to {self.largest_move_to_common_positions:.2g} wavelengths, and "
                "were interpolated to one set."
            )
        return warnings

    def _done_about_missed(self) -> str:
        done = []
        if self.n_filled:
            done.append(f"filled in from the waves that the other samples show: {self.n_filled:,}")
        if self.n_positions_left_out:
            done.append(f"positions left out: {self.n_positions_left_out:,}")
        if self.n_takes_left_out:
            done.append(f"scenes left out: {self.n_takes_left_out:,}")
        return "; ".join(done).capitalize()
