// The arguments of a STENCIL. Its lanes are neighbouring columns of one row, so every load is contiguous.
#pragma once

// This lane's column. Only a number that is the same in all lanes can be added to it.
struct Column {
  int first;

  LANE Column operator+(int shift) const { return {first + shift}; }
  LANE Column operator-(int shift) const { return {first - shift}; }
  LANE Index index() const { return slot_numbers() + first; }
};

template <class T>
struct FieldOf {
  T* data;
  int n_planes, n_rows, n;

  LANE T* row_at(int plane, int row) const { return data + ((long long)plane * n_rows + row) * n; }
  // Zero beyond the ends of the row. The plane and the row must exist.
  LANE Real operator()(int plane, int row, Column column) const {
    return load_columns(row_at(plane, row), column.first, n);
  }
  // One number for all lanes.
  LANE float value(int plane, int row, int column) const { return row_at(plane, row)[column]; }
  // Columns beyond the end of the row are dropped.
  LANE void put(int plane, int row, Column column, Real value) const {
    store_columns(row_at(plane, row), column.first, n, value);
  }
};

typedef FieldOf<const float> Field;
typedef FieldOf<float> FieldOut;
