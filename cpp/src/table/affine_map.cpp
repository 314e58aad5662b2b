#include "robincar/affine_map.hpp"

#include <array>

#include "table/feature_reader.hpp"

namespace robincar {

using namespace detail;

AffineMap compose(const AffineMap& first, const AffineMap& second) {
  const std::size_t strata = std::max(first.intercepts.rows(), second.intercepts.rows());
  const std::size_t inputs = first.slopes.cols();
  const std::size_t middle = first.slopes.rows();
  const std::size_t outputs = second.slopes.rows();
  require_fits(first, inputs, strata);
  require_fits(second, second.slopes.cols(), strata);
  require(second.slopes.cols() >= middle, "the second map takes too few features");
  const std::size_t further = second.slopes.cols() - middle;

  AffineMap both{Matrix(outputs, inputs + further), first.centre, Matrix(strata, outputs)};
  both.centre.insert(both.centre.end(), second.centre.data() + middle,
                     second.centre.data() + middle + further);
  for (std::size_t i = 0; i < outputs; ++i) {
    for (std::size_t m = 0; m < middle; ++m) {
      const double slope = second.slopes(i, m);
      for (std::size_t j = 0; j < inputs; ++j) both.slopes(i, j) += slope * first.slopes(m, j);
      for (std::size_t z = 0; z < strata; ++z) {
        both.intercepts(z, i) += slope * (intercepts_of(first, z)[m] - second.centre[m]);
      }
    }
    std::copy_n(second.slopes.row(i) + middle, further, both.slopes.row(i) + inputs);
    for (std::size_t z = 0; z < strata; ++z) both.intercepts(z, i) += intercepts_of(second, z)[i];
  }
  return both;
}

void apply(const AffineMap& map, const Rows& rows, double* out, const Execution& execution) {
  const std::size_t strata = map.intercepts.rows();
  require_fits(map, rows.features.size(), strata);
  require(out != nullptr || rows.count == 0, "the output is a null pointer");
  const Column stratum = strata == 1 ? Column() : rows.stratum;
  for_each_block(
      rows.count, execution, [&] { return FeatureReader(rows, nullptr); },
      [&](FeatureReader& reader, std::size_t begin, std::size_t count) {
        std::array<std::uint32_t, block_rows> codes;
        read_codes(stratum, begin, count, strata, "stratum", codes.data());
        const double* const* features = reader.read(begin, count, codes.data());
        for (std::size_t j = 0; j < map.slopes.rows(); ++j) {
          double* mapped = out + j * rows.count + begin;
          map_block(map, j, features, codes.data(), count, mapped);
          require_finite(mapped, count);
        }
      });
}

}  // namespace robincar
