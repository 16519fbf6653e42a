#include "filter.h"
#include "sta_lta.h"

KERNEL(sta_lta, In x, int n_least, Scratch short_memory, Scratch long_memory, Out curve) {
  const Real gain = headroom_gain(x);
  StaLta detector(short_memory, long_memory, n_least);
  for (int t = 0; t < x.n; ++t) curve[t] = detector.push((x[t] * gain) * (x[t] * gain)).value();
}

// Filters x, and notes each sample at which STA/LTA reaches `level` after n_quiet samples below it. Such
// samples lie more than n_quiet apart, so t / n_quiet gives each a slot of its own; empty slots hold -1.
// There are one or two sections.
KERNEL(sta_lta_triggers, StreamIn x, Table sections, int settled, int n_least, float level, int n_quiet,
       int seeks_highest, Scratch short_memory, Scratch long_memory, IntOut slots, IntOut highest) {
  const bool has_second = sections.n > kSectionSize;
  Section first(sections, 0), second(sections, has_second);
  const Real offset = settled ? x.chunk(0, 0, 1)[0] : splat(0.f);
  StaLta detector(short_memory, long_memory, n_least);
  Index last_loud = splat(-n_quiet - 1);
  Peak peak;
  for (int slot = 0; slot < slots.n; ++slot) slots[slot] = splat(-1);
  each_sample(x, 0, [&](int t, Real sample) {
    Real y = first.push(sample - offset);
    if (has_second) y = second.push(y);
    const StaLta::Fraction fraction = detector.push(y * y);
    if (!seeks_highest && !any(fraction.may_reach(level))) return;
    const Real value = fraction.value();
    if (seeks_highest) peak.offer(value, t);
    if (!any(value >= level)) return;
    slots[t / n_quiet] = where((value >= level) & (last_loud < t - n_quiet), t, slots[t / n_quiet]);
    last_loud = where(value >= level, t, last_loud);
  });
  highest[0] = peak.index;
}
