// The greedy steps of a matching pursuit. ops/_dictionary.py explains frames, slots and the tables.
#include "lanes.h"

// `products` has a row of slots for each frame. `left` holds what remains of them, and `frame_size` and
// `frame_slot` the strongest of each frame, so that a step touches only the frames that its atom overlaps.
KERNEL(matching_pursuit, In products, Table starts, Table shapes, Table overlaps, Scratch left,
       Scratch frame_size, IntScratch frame_slot, IntOut atoms, Out coefficients, Out approximation) {
  const int n_slots = products.n, n_frames = products.n_rows, frame_length = n_slots / 2;
  const int n_shape = shapes.n / n_slots, reach = n_shape / frame_length - 1;

  // Of product(slot) for each slot of a frame, the strongest whose atom touches the trace.
  const auto strongest_of = [&](Index frame, auto product) {
    Peak best;
    best.index = splat(0);
    for (int slot = 0; slot < n_slots; ++slot) {
      const Mask touches = frame * frame_length + int(starts[slot]) < approximation.n;
      best.offer(where(touches, absolute(product(slot)), 0.f), slot);
    }
    return best;
  };
  for (int frame = 0; frame < n_frames; ++frame) {
    const Peak best = strongest_of(splat(frame), [&](int slot) {
      return left[frame * n_slots + slot] = products.row(frame)[slot];
    });
    frame_size[frame] = best.value, frame_slot[frame] = best.index;
  }
  for (int t = 0; t < approximation.n; ++t) approximation[t] = splat(0.f);

  for (int step = 0; step < atoms.n; ++step) {
    Peak chosen;
    chosen.index = splat(0);
    for (int frame = 0; frame < n_frames; ++frame) chosen.offer(frame_size[frame], frame);
    const Index slot = frame_slot.at(chosen.index), atom = chosen.index * n_slots + slot;
    const Real taken = left.at(atom);
    atoms[step] = atom, coefficients[step] = taken;

    for (int near = 0; near <= 2 * reach; ++near) {
      const Index frame = chosen.index + (near - reach), row = (slot * (2 * reach + 1) + near) * n_slots;
      const Peak best = strongest_of(frame, [&](int other) {
        const Real product = left.at(frame * n_slots + other) - taken * overlaps.at(row + other);
        left.put(frame * n_slots + other, product, frame >= 0);
        return product;
      });
      frame_size.put(frame, best.value, frame >= 0), frame_slot.put(frame, best.index, frame >= 0);
    }
    for (int i = 0; i < n_shape; ++i) {
      const Index t = (chosen.index - reach) * frame_length + i;
      approximation.put(t, approximation.at(t) + taken * shapes.at(slot * n_shape + i), t >= 0);
    }
  }
}

KERNEL(after_longest_gap, In x, In level, IntIn stop, int n_gap, IntOut onset) {
  Index found = splat(-1), previous = found, longest = splat(n_gap - 1);
  for (int t = 0; t < x.n; ++t) {
    const Mask above = (x[t] > level[0]) & (t < stop[0]), is_first = previous < 0;
    const Index gap = where(above & !is_first, t - previous - 1, 0);
    found = where((above & is_first) | (gap > longest), t, found);
    longest = maximum(gap, longest);
    previous = where(above, t, previous);
  }
  onset[0] = found;
}
