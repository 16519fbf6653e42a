#include "filter.h"
#include "sta_lta.h"

KERNEL(sta_lta, In x, int n_least, Scratch short_memory, Scratch long_memory, Out curve) {
  const Real gain = headroom_gain(x);
  StaLta detector(short_memory, long_memory, n_least);
  for (int t = 0; t < x.n; ++t) curve[t] = detector.push((x[t] * gain) * (x[t] * gain));
}

// Filters x, and notes each sample at which STA/LTA reaches `level` after n_quiet samples below it. Such
// samples lie more than n_quiet apart, so t / n_quiet gives each a slot of its own; empty slots hold -1.
// One section runs in the loop. For more, `filtered` is as long as x.
KERNEL(sta_lta_triggers, In x, Table sections, int settled, int n_least, float level, int n_quiet,
       Scratch filtered, Scratch short_memory, Scratch long_memory, IntOut slots, IntOut highest) {
  Section section(sections, 0);
  Real offset = settled ? x[0] : splat(0.f);
  if (sections.n > kSectionSize) {
    filter(x, offset, Table{sections.data + kSectionSize, sections.n - kSectionSize}, filtered);
    x = filtered, offset = splat(0.f);
  }
  StaLta detector(short_memory, long_memory, n_least);
  Index last_loud = splat(-n_quiet - 1);
  Peak peak;
  for (int slot = 0; slot < slots.n; ++slot) {
    Index found = splat(-1);
    for (int t = slot * n_quiet, end = least(t + n_quiet, x.n); t < end; ++t) {
      const Real y = section.push(x[t] - offset), value = detector.push(y * y);
      peak.offer(value, t);
      if (!any(value >= level)) continue;
      found = where((value >= level) & (last_loud < t - n_quiet), t, found);
      last_loud = where(value >= level, t, last_loud);
    }
    slots[slot] = found;
  }
  highest[0] = peak.index;
}
