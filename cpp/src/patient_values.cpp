// Passes that write a value for each patient: influence, leverage and inflated residuals.

#include <array>

#include "aipw.hpp"
#include "feature_reader.hpp"
#include "leverage.hpp"

namespace robincar::detail {
namespace {

// With less than this left of one minus the leverage, a patient is fitted exactly.
constexpr double least_retained = 1e-6;

struct Patient {
  std::size_t row;
  std::size_t stratum;
  std::size_t arm;
  double residual;
};

// Calls write(patient, prediction), where prediction(a) is the shifted prediction under arm a.
template <class Write>
void for_each_patient(const CellTable& table, const Aipw& aipw, const Rows& rows,
                      const Execution& execution, const Write& write) {
  require(rows.features.size() == aipw.arms, "AIPW needs one prediction for each arm");
  for_each_block(
      rows.count, execution, [&] { return FeatureReader(rows, nullptr); },
      [&](FeatureReader& reader, std::size_t begin, std::size_t count) {
        std::array<std::uint32_t, block_rows> strata, arms;
        std::array<double, block_rows> buffer;
        read_codes(rows.stratum, begin, count, table.strata(), "stratum", strata.data());
        read_codes(rows.arm, begin, count, aipw.arms, "arm", arms.data());
        const double* outcome = read_values(rows.outcome, begin, count, buffer.data());
        const double* const* features = reader.read(begin, count, nullptr);
        for (std::size_t i = 0; i < count; ++i) {
          const auto prediction = [&](std::size_t a) { return features[a][i] + aipw.shift[a]; };
          write(Patient{begin + i, strata[i], arms[i], outcome[i] - prediction(arms[i])},
                prediction);
        }
      });
}

// With an intercept for each cell, a patient weighs n_z / n_az in the estimate, not 1 / pi_a. Given
// that weight, their residual needs only the square root of the cell's leverage factor: the whole
// factor would make standard errors a third too large in cells of two or three.
double cell_weight(const CellTable& table, const Aipw& aipw, const Patient& patient) {
  double stratum = 0;
  for (std::size_t a = 0; a < aipw.arms; ++a) stratum += table.count(patient.stratum, a);
  const double cell = table.count(patient.stratum, patient.arm);
  return aipw.share[patient.arm] * stratum / cell * (cell > 1 ? std::sqrt(1 - 1 / cell) : 1);
}

}  // namespace

void influence_values(const CellTable& table, const Rows& rows, double* out,
                      const Execution& execution) {
  const Aipw aipw(table);
  for_each_patient(
      table, aipw, rows, execution, [&](const Patient& patient, const auto& prediction) {
        for (std::size_t a = 0; a < aipw.arms; ++a) {
          const double observed = a == patient.arm ? patient.residual / aipw.share[a] : 0;
          out[a * rows.count + patient.row] = observed + (prediction(a) - aipw.means[a]);
        }
      });
}

void leave_out(const CellTable& table, const Rows& rows, const double* retained, double* residuals,
               const Execution& execution) {
  for_each_patient(table, Aipw(table), rows, execution, [&](const Patient& patient, const auto&) {
    const double share = retained[patient.row];
    if (share > least_retained) residuals[patient.row] = patient.residual / share;
  });
}

void leave_out_of_model(const CellTable& table, const Rows& rows, const double* leverage,
                        double* residuals, const Execution& execution) {
  const Aipw aipw(table);
  for_each_patient(
      table, aipw, rows, execution, [&](const Patient& patient, const auto& prediction) {
        const double share = 1 - leverage[patient.row];
        const double of_intercept = 1 - 1 / aipw.by_arm.count(0, patient.arm);
        double& residual = residuals[patient.row];
        if (share > least_retained) {
          residual += (patient.residual + aipw.shift[patient.arm]) * (1 / share - 1 / of_intercept);
        } else {
          residual =
              patient.residual + (prediction(patient.arm) - aipw.by_arm.mean(0, patient.arm)[0]);
        }
      });
}

void outcomes_with(const CellTable& table, const Rows& rows, const double* residuals,
                   bool fitted_cells, double* out, const Execution& execution) {
  const Aipw aipw(table);
  for_each_patient(table, aipw, rows, execution,
                   [&](const Patient& patient, const auto& prediction) {
                     const double weight = fitted_cells ? cell_weight(table, aipw, patient) : 1;
                     out[patient.row] = prediction(patient.arm) + weight * residuals[patient.row];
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
