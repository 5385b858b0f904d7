// The loops behind `subtract_products`, after Goto and van de Geijn: a tile of C builds up in
// registers, while a block of A stays in the second-level cache and a sliver of B in the first.
// Included once for each instruction set, with EDMFIX_TARGET naming it.

constexpr int kTileVectors = 3;
constexpr int kTileRows = kTileVectors * kWidth;
constexpr int kTileColumns = kRegisters / 4;

// A tile of `Vectors` x `Columns`, whose last vector has `last` rows.
template <bool Fused, int Vectors, int Columns>
EDMFIX_TARGET void subtract_tile(Index depth, Operand a, Operand b, double* c, Index ldc,
                                 int last) {
  Doubles sums[Columns][Vectors];
  EDMFIX_UNROLL
  for (int j = 0; j < Columns; ++j) {
    EDMFIX_UNROLL
    for (int v = 0; v < Vectors; ++v) {
      prefetch(c + j * ldc + Index{v} * kWidth);
      sums[j][v] = broadcast(0);
    }
  }
  for (Index k = 0; k < depth; ++k) {
    Doubles column[Vectors];
    EDMFIX_UNROLL
    for (int v = 0; v < Vectors; ++v) {
      const double* from = a.data + k * a.stride + Index{v} * kWidth;
      column[v] = v + 1 < Vectors ? load(from) : load_first(from, last);
    }
    EDMFIX_UNROLL
    for (int j = 0; j < Columns; ++j) {
      const Doubles factor = broadcast(b.data[k * b.stride + j]);
      EDMFIX_UNROLL
      for (int v = 0; v < Vectors; ++v) {
        sums[j][v] = Fused ? multiply_add(column[v], factor, sums[j][v])
                           : add(multiply(column[v], factor), sums[j][v]);
      }
    }
  }
  // All loads come first: a load that overlaps a masked store would have to wait for it.
  EDMFIX_UNROLL
  for (int j = 0; j < Columns; ++j) {
    EDMFIX_UNROLL
    for (int v = 0; v < Vectors; ++v) {
      const double* from = c + j * ldc + Index{v} * kWidth;
      sums[j][v] = subtract(v + 1 < Vectors ? load(from) : load_first(from, last), sums[j][v]);
    }
  }
  EDMFIX_UNROLL
  for (int j = 0; j < Columns; ++j) {
    EDMFIX_UNROLL
    for (int v = 0; v + 1 < Vectors; ++v) store(c + j * ldc + Index{v} * kWidth, sums[j][v]);
    store_first(c + j * ldc + Index{Vectors - 1} * kWidth, sums[j][Vectors - 1], last);
  }
}

template <bool Fused, int... Less>
constexpr auto tiles_of_each_shape(std::integer_sequence<int, Less...> /*columns*/) {
  return std::array{std::array{&subtract_tile<Fused, 1, Less + 1>,
                               &subtract_tile<Fused, 2, Less + 1>,
                               &subtract_tile<Fused, 3, Less + 1>}...};
}

// Copies `count` rows into slivers of `Height` rows, each contiguous.
template <int Height>
EDMFIX_TARGET Slivers pack(Operand from, Index count, Index depth, double* to) {
  for (Index k = 0; k < depth; ++k) {
    const double* column = from.data + k * from.stride;
    Index i = 0;
    for (; i + Height <= count; i += Height) {
      EDMFIX_UNROLL
      for (int r = 0; r < Height; r += kWidth) {
        store(to + i * depth + k * Height + r, load(column + i + r));
      }
    }
    if (i < count) std::copy(column + i, column + count, to + i * depth + k * Height);
  }
  return {{to, Height}, depth};
}

// Row i and column j are wanted when i + `slack` >= j.
template <bool Fused>
void subtract_block(Index rows, Index columns, Index depth, Slivers a, Slivers b, double* c,
                    Index ldc, Index slack) {
  static constexpr auto kTiles =
      tiles_of_each_shape<Fused>(std::make_integer_sequence<int, kTileColumns>());
  for (Index j = 0; j < columns && j < rows + slack; j += kTileColumns) {
    const auto& tiles = kTiles[std::min<Index>(kTileColumns, columns - j) - 1];
    const Index top = std::max<Index>(j - slack, 0) / kWidth * kWidth;
    for (Index i = top; i < rows;) {
      const Index within = i % kTileRows;
      const Index height = std::min(kTileRows - within, rows - i);
      const Index whole = (height - 1) / kWidth;
      tiles[whole](depth, a.at(i - within).from(within, 0), b.at(j), c + j * ldc + i, ldc,
                   static_cast<int>(height - whole * kWidth));
      i += height;
    }
  }
}

template <bool Fused>
void subtract_all(Index rows, Index columns, Index depth, Operand a, Operand b, double* c,
                  Index ldc, bool lower_only) {
  const bool pack_a = columns > kFewUses * kTileColumns && a.stride > kShortStride;
  const bool pack_b = rows > kFewUses * kTileRows && b.stride > kShortStride;
  const Index deepest = std::min(depth, kBlockDepth);
  const Scratch for_a(pack_a ? kBlockRows * deepest : 0);
  const Scratch for_b(pack_b ? (std::min(columns, kBlockColumns) + kTileColumns) * deepest : 0);
  for (Index j = 0; j < columns; j += kBlockColumns) {
    const Index width = std::min(kBlockColumns, columns - j);
    for (Index k = 0; k < depth; k += kBlockDepth) {
      const Index count = std::min(kBlockDepth, depth - k);
      const Slivers right = pack_b ? pack<kTileColumns>(b.from(j, k), width, count, for_b.data())
                                   : Slivers{b.from(j, k), 1};
      for (Index i = lower_only ? j : 0; i < rows; i += kBlockRows) {
        const Index height = std::min(kBlockRows, rows - i);
        const Slivers left = pack_a ? pack<kTileRows>(a.from(i, k), height, count, for_a.data())
                                    : Slivers{a.from(i, k), 1};
        subtract_block<Fused>(height, width, count, left, right, c + j * ldc + i, ldc,
                              lower_only ? i - j : width);
      }
    }
  }
}

#undef EDMFIX_TARGET
