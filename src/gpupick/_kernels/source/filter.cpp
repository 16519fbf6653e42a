#include "filter.h"

KERNEL(filter_sections, In x, Table sections, int settled, Out y) {
  filter(x, settled ? x[0] : splat(0.f), sections, y);
}
