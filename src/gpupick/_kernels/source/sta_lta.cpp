#include "filter.h"
#include "window_sum.h"

// The short-term over the long-term mean at sample t, from the two sums. Until the long window is full, what
// it lacks is taken to be like the part before the short one; the first n_least - 1 samples give 0.
LANE Real mean_ratio(Real short_sum, Real long_sum, int t, int n_short, int n_long, int n_least) {
  const int count = t + 1;
  if (count < n_least) return splat(0.f);
  if (count < n_long) long_sum += maximum(long_sum - short_sum, 0.f) * (float(n_long - count) / (count - n_short));
  return ratio(short_sum * (float(n_long) / n_short), long_sum);
}

KERNEL(sta_lta, In x, int n_least, Scratch short_memory, Scratch long_memory, Out curve) {
  const Real gain = headroom_gain(x);
  WindowSum recent(short_memory), whole(long_memory);
  for (int t = 0; t < x.n; ++t) {
    const Real power = (x[t] * gain) * (x[t] * gain);
    curve[t] = mean_ratio(recent.push(power), whole.push(power), t, recent.n, whole.n, n_least);
  }
}

// Calls use(t, short sum, long sum) with the power of the filtered row. It skips the runs of up to `n_run`
// samples in which the short sum is sure to stay under `share` of the long one in every lane.
template <int kSections, class Use>
LANE void each_loud_sample(StreamIn x, Real offset, Table table, WindowSum recent, WindowSum whole, float share,
                           int n_run, Use use) {
  Section sections[kSections];
  UNROLL for (int s = 0; s < kSections; ++s) sections[s] = Section(table, s);
  each_chunk(x, 0, [&](int start, In chunk, Prefetch next) {
    for (int from = 0, to; from < chunk.n; from = to) {
      to = least(from + least(least(recent.room(), whole.room()), n_run), chunk.n);
      WindowSum recent_again = recent, whole_again = whole;
      for (int i = from; i < to; ++i) {
        next(i);
        Real y = chunk[i] - offset;
        UNROLL for (int s = 0; s < kSections; ++s) y = sections[s].push(y);
        recent.add(y * y), whole.add(y * y);
      }
      const Real most_short = recent.prefix + recent.suffix[recent_again.position + 1];
      const Real least_long = whole_again.prefix + whole.suffix[whole.position];
      if (any(most_short > share * least_long))
        for (int t = start + from; t < start + to; ++t) {
          const Real power = recent.values[recent_again.position];
          use(t, recent_again.add(power), whole_again.add(power));
        }
      recent.turn_over(), whole.turn_over();
    }
  });
}

// Filters x, and notes each sample at which STA/LTA reaches `level` after n_quiet samples below it. Such
// samples lie more than n_quiet apart, so t / n_quiet gives each a slot of its own; empty slots hold -1.
// There are one or two sections.
KERNEL(sta_lta_triggers, StreamIn x, Table sections, int settled, int n_least, float level, int n_quiet,
       int seeks_highest, int n_run, Scratch short_memory, Scratch long_memory, IntOut slots, IntOut highest) {
  const Real offset = settled ? x.chunk(0, 0, 1)[0] : splat(0.f);
  const WindowSum recent(short_memory, n_run), whole(long_memory, n_run);
  const float share = seeks_highest ? 0.f : 0.999f * level * recent.n / whole.n;
  Index last_loud = splat(-n_quiet - 1);
  Peak peak;
  for (int slot = 0; slot < slots.n; ++slot) slots[slot] = splat(-1);
  const auto take = [&](int t, Real short_sum, Real long_sum) {
    const Real value = mean_ratio(short_sum, long_sum, t, recent.n, whole.n, n_least);
    if (seeks_highest) peak.offer(value, t);
    const Mask fresh = (value >= level) & (last_loud < t - n_quiet);
    if (any(fresh)) slots[t / n_quiet] = where(fresh, t, slots[t / n_quiet]);
    last_loud = where(value >= level, t, last_loud);
  };
  if (sections.n > kSectionSize) each_loud_sample<2>(x, offset, sections, recent, whole, share, n_run, take);
  else each_loud_sample<1>(x, offset, sections, recent, whole, share, n_run, take);
  highest[0] = peak.index;
}
