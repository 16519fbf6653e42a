// See ops/_fibre.py. In the stencils a plane is an instant, a row a component and a column a channel.
#include "gaps.h"

LANE Mask is_live(Real x) { return is_finite(x) & (x != 0.f) & !is_sentinel(x, splat(0.f)); }

STENCIL(strain_rate, Field x, Field spacing, FieldOut y) {
  const Real previous = x(plane, row, column - 1), centre = x(plane, row, column), following = x(plane, row, column + 1);
  const Real span = where(is_live(previous), spacing(0, 0, column), 0.f) + where(is_live(following), spacing(0, 1, column), 0.f);
  const Real rise = where(is_live(following), following, centre) - where(is_live(previous), previous, centre);
  y.put(plane, row, column, where(centre == 0.f, 0.f, where(is_live(centre) & (span != 0.f), rise / span, not_a_number())));
}

// A lane is one instant. The median is the largest value that has at most half of them below it.
KERNEL(median, In x, Out middle) {
  const auto value = [&](int i) { return where(is_finite(x[i]), x[i], not_a_number()); };
  Index n_finite = splat(0);
  for (int i = 0; i < x.n; ++i) n_finite += where(is_finite(x[i]), 1, 0);
  Real best = -infinity();
  for (int i = 0; i < x.n; ++i) {
    const Real candidate = value(i);
    Index n_above = splat(0);
    for (int j = 0; j < x.n; ++j) n_above += where(value(j) >= candidate, 1, 0);
    best = where((n_above >= n_finite - (n_finite >> 1)) & (candidate > best), candidate, best);
  }
  middle[0] = where(n_finite > 0, best, not_a_number());
}

STENCIL(subtract_common_mode, Field x, Field common, Field stored, FieldOut y) {
  const Real original = stored(plane, row, column), cleaned = x(plane, row, column) - common.value(0, plane, row);
  y.put(plane, row, column, where(original == 0.f, 0.f, where(is_sentinel(original, splat(0.f)), not_a_number(), cleaned)));
}
