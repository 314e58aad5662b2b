// Passes that write a value for each patient: influence, leverage and inflated residuals.

#include <array>

#include "aipw.hpp"
#include "feature_reader.hpp"
#include "leverage.hpp"

namespace robincar::detail {
namespace {

struct Patient {
  std::size_t row;
  std::size_t arm;
  double outcome;
  double residual;
};

// Calls write(patient, prediction), where prediction(a) is the shifted prediction under arm a.
template <class Write>
void for_each_patient(const Aipw& aipw, const Rows& rows, const Execution& execution,
                      const Write& write) {
  require(rows.features.size() == aipw.arms, "AIPW needs one prediction for each arm");
  for_each_block(
      rows.count, execution, [&] { return FeatureReader(rows, nullptr); },
      [&](FeatureReader& reader, std::size_t begin, std::size_t count) {
        std::array<std::uint32_t, block_rows> arms;
        std::array<double, block_rows> buffer;
        read_codes(rows.arm, begin, count, aipw.arms, "arm", arms.data());
        const double* outcome = read_values(rows.outcome, begin, count, buffer.data());
        const double* const* features = reader.read(begin, count, nullptr);
        for (std::size_t i = 0; i < count; ++i) {
          const auto prediction = [&](std::size_t a) { return features[a][i] + aipw.shift[a]; };
          write(Patient{begin + i, arms[i], outcome[i], outcome[i] - prediction(arms[i])},
                prediction);
        }
      });
}

}  // namespace

void influence_values(const CellTable& table, const Rows& rows, double* out,
                      const Execution& execution) {
  const Aipw aipw(table);
  for_each_patient(aipw, rows, execution, [&](const Patient& patient, const auto& prediction) {
    for (std::size_t a = 0; a < aipw.arms; ++a) {
      const double observed = a == patient.arm ? patient.residual / aipw.share[a] : 0;
      out[a * rows.count + patient.row] = observed + (prediction(a) - aipw.means[a]);
    }
  });
}

void inflate_residuals(const CellTable& table, const Rows& rows, const double* retained,
                       double* out, const Execution& execution) {
  const Aipw aipw(table);
  for_each_patient(aipw, rows, execution, [&](const Patient& patient, const auto& prediction) {
    // A patient who alone decides a parameter has no residual to inflate. Without them the
    // parameter is unknown, and the arm's mean stands in for their prediction.
    const bool fitted_exactly = retained[patient.row] < 1e-6;
    const double left_out = fitted_exactly ? patient.outcome - aipw.by_arm.mean(0, patient.arm)[0]
                                           : patient.residual / retained[patient.row];
    out[patient.row] = prediction(patient.arm) + left_out;
  });
}

void slope_leverage(const std::vector<AffineMap>& maps, const Rows& rows, double* out,
                    const Execution& execution) {
  require(!maps.empty(), "leverage needs a map for each arm");
  const std::size_t strata = maps[0].intercepts.rows();
  for (const auto& map : maps) require_fits(map, rows.features.size(), strata);
  const Column stratum = strata == 1 ? Column() : rows.stratum;
  for_each_block(
      rows.count, execution, [&] { return FeatureReader(rows, nullptr); },
      [&](FeatureReader& reader, std::size_t begin, std::size_t count) {
        std::array<std::uint32_t, block_rows> arms, codes;
        std::array<double, block_rows> mapped;
        read_codes(rows.arm, begin, count, maps.size(), "arm", arms.data());
        read_codes(stratum, begin, count, strata, "stratum", codes.data());
        const double* const* features = reader.read(begin, count, codes.data());
        std::fill_n(out + begin, count, 0.0);
        for (std::size_t a = 0; a < maps.size(); ++a) {
          for (std::size_t j = 0; j < maps[a].slopes.rows(); ++j) {
            map_block(maps[a], j, features, codes.data(), count, mapped.data());
            for (std::size_t i = 0; i < count; ++i) {
              if (arms[i] == a) out[begin + i] += mapped[i] * mapped[i];
            }
          }
        }
      });
}

}  // namespace robincar::detail
