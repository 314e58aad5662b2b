#pragma once

#include <vector>

#include "robincar/affine_map.hpp"
#include "rows/columns.hpp"
#include "rows/parallel.hpp"

namespace robincar::detail {

inline const double* intercepts_of(const AffineMap& map, std::size_t stratum) {
  return map.intercepts.row(map.intercepts.rows() == 1 ? 0 : stratum);
}

// Writes output `output` of the map for a block of patients.
ROBINCAR_INLINE void map_block(const AffineMap& map, std::size_t output,
                               const double* const* features, const std::uint32_t* strata,
                               std::size_t count, double* out) {
  std::fill_n(out, count, 0.0);
  for (std::size_t j = 0; j < map.slopes.cols(); ++j) {
    const double slope = map.slopes(output, j);
    const double centre = map.centre[j];
    const double* x = features[j];
#pragma omp simd
    for (std::size_t i = 0; i < count; ++i) out[i] += slope * (x[i] - centre);
  }
  const double* intercepts = map.intercepts.data() + output;
  const std::size_t step = map.intercepts.rows() == 1 ? 0 : map.intercepts.cols();
  for (std::size_t i = 0; i < count; ++i) out[i] += intercepts[strata[i] * step];
}

// One thread's view of a block of features, mapped if there is a map.
class FeatureReader {
 public:
  FeatureReader(const Rows& rows, const AffineMap* map)
      : rows_(rows),
        map_(map),
        raw_(rows.features.size()),
        mapped_(map ? map->slopes.rows() : 0),
        buffers_(raw_.size() + mapped_.size(), std::min(block_rows, rows.count)) {}

  const double* const* read(std::size_t begin, std::size_t count, const std::uint32_t* strata) {
    for (std::size_t j = 0; j < raw_.size(); ++j) {
      raw_[j] = read_values(rows_.features[j], begin, count, buffers_.row(j));
    }
    for (std::size_t j = 0; j < mapped_.size(); ++j) {
      double* out = buffers_.row(raw_.size() + j);
      map_block(*map_, j, raw_.data(), strata, count, out);
      mapped_[j] = out;
    }
    return map_ ? mapped_.data() : raw_.data();
  }

  // Of the block that was read last.
  const double* const* unmapped() const { return raw_.data(); }

 private:
  const Rows& rows_;
  const AffineMap* map_;
  std::vector<const double*> raw_;
  std::vector<const double*> mapped_;
  Matrix buffers_;
};

}  // namespace robincar::detail
