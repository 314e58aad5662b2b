// What an adjustment gives each patient: their final predictions mu, and their influence on the
// mean theta_a of each arm, which is [in arm a] (y - mu_a) / pi_a + mu_a - theta_a.

#include <array>

#include "adjust/adjusted_means.hpp"
#include "adjust/aipw.hpp"
#include "rows/columns.hpp"
#include "rows/parallel.hpp"

namespace robincar::detail {

void final_predictions(const AdjustedMeans& adjusted, const Rows& rows, double* out,
                       const Execution& execution) {
  AffineMap map = adjusted.final_map();
  const Vector shift = Aipw(adjusted.final_table()).shift;
  for (std::size_t z = 0; !is_conditional(adjusted.variance) && z < map.intercepts.rows(); ++z) {
    add_multiple(1, shift.data(), shift.size(), map.intercepts.row(z));
  }
  apply(map, rows, out, execution);
}

void influence_values(const AdjustedMeans& adjusted, const Rows& rows, double* out,
                      const Execution& execution) {
  apply(adjusted.final_map(), rows, out, execution);
  const Aipw aipw(adjusted.final_table());
  std::array<std::uint32_t, block_rows> arms;
  std::array<double, block_rows> buffer;
  for (std::size_t begin = 0; begin < rows.count; begin += block_rows) {
    const std::size_t count = std::min(block_rows, rows.count - begin);
    read_codes(rows.arm, begin, count, aipw.arms, "arm", arms.data());
    const double* outcome = read_values(rows.outcome, begin, count, buffer.data());
    for (std::size_t a = 0; a < aipw.arms; ++a) {
      double* values = out + a * rows.count + begin;
      for (std::size_t i = 0; i < count; ++i) {
        const double prediction = values[i] + aipw.shift[a];
        const double observed = arms[i] == a ? (outcome[i] - prediction) / aipw.share[a] : 0;
        values[i] = observed + (prediction - aipw.means[a]);
      }
    }
  }
}

}  // namespace robincar::detail
