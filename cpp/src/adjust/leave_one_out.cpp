#include "adjust/leave_one_out.hpp"

#include <array>

#include "adjust/aipw.hpp"
#include "table/feature_reader.hpp"

namespace robincar::detail {
namespace {

using BlockValues = std::array<double, block_rows>;

// The residual of a fit without the patient. With a leverage of 1 there is none, and this is NaN.
double left_out(double residual, double leverage) {
  return 1 - leverage > 1e-6 ? residual / (1 - leverage) : NAN;
}

// The leverage of an intercept for each cell, or for each arm.
Matrix intercept_leverage(const CellTable& table, const Aipw& aipw, bool by_cell) {
  Matrix leverage(table.strata(), table.arms());
  for (std::size_t z = 0; z < table.strata(); ++z) {
    for (std::size_t a = 0; a < table.arms(); ++a) {
      leverage(z, a) = 1 / std::max(by_cell ? table.count(z, a) : aipw.by_arm.count(0, a), 1.0);
    }
  }
  return leverage;
}

// With an intercept for each cell, a patient weighs n_z / n_az in the estimate, not 1 / pi_a. Given
// that weight, their residual needs only the square root of the cell's leverage factor: the whole
// factor would make standard errors a third too large in cells of two or three.
Matrix patient_weights(const CellTable& table, const Aipw& aipw, bool fitted_cells) {
  Matrix weights(table.strata(), table.arms());
  for (std::size_t z = 0; z < table.strata(); ++z) {
    double stratum = 0;
    for (std::size_t a = 0; a < table.arms(); ++a) stratum += table.count(z, a);
    for (std::size_t a = 0; a < table.arms(); ++a) {
      const double cell = std::max(table.count(z, a), 1.0);
      const double shrinkage = cell > 1 ? std::sqrt(1 - 1 / cell) : 1;
      weights(z, a) = fitted_cells ? aipw.share[a] * stratum / cell * shrinkage : 1;
    }
  }
  return weights;
}

// The patients of one arm in a block, side by side, so that loops over them vectorize.
struct ArmBlock {
  ArmBlock(const Block& block, std::size_t inputs)
      : features(inputs), values(inputs, block.count) {}

  void read(const Block& block, std::size_t arm) {
    count = 0;
    for (std::size_t i = 0; i < block.count; ++i) {
      rows[count] = static_cast<std::uint32_t>(i);
      count += block.arms[i] == arm;
    }
    for (std::size_t i = 0; i < count; ++i) strata[i] = block.strata[rows[i]];
    for (std::size_t j = 0; j < features.size(); ++j) {
      double* gathered = values.row(j);
      for (std::size_t i = 0; i < count; ++i) gathered[i] = block.features[j][rows[i]];
      features[j] = gathered;
    }
  }

  std::size_t count = 0;
  std::array<std::uint32_t, block_rows + 1> rows, strata;
  std::vector<const double*> features;
  Matrix values;
};

// Adds how far the regression's slopes would move each prediction without the patient.
void add_move(const Regression& regression, const Block& block, double* residuals) {
  BlockValues mapped, leverage;
  ArmBlock arm(block, regression.map.slopes.cols());
  for (std::size_t a = 0; a < regression.slope_leverage.size(); ++a) {
    const AffineMap& root = regression.slope_leverage[a];
    arm.read(block, a);
    std::fill_n(leverage.data(), arm.count, 0.0);
    for (std::size_t j = 0; j < root.slopes.rows(); ++j) {
      map_block(root, j, arm.features.data(), arm.strata.data(), arm.count, mapped.data());
      for (std::size_t i = 0; i < arm.count; ++i) leverage[i] += mapped[i] * mapped[i];
    }
    map_block(regression.map, a, arm.features.data(), arm.strata.data(), arm.count, mapped.data());
    for (std::size_t i = 0; i < arm.count; ++i) {
      const double residual = block.outcome[arm.rows[i]] - mapped[i];
      const double of_intercept = regression.intercept_leverage(arm.strata[i], a);
      residuals[arm.rows[i]] +=
          left_out(residual, of_intercept + leverage[i]) - left_out(residual, of_intercept);
    }
  }
}

}  // namespace

void inflate(const Inflation& inflation, const Block& block, const Column& leverage, double* out) {
  const auto final_prediction = [&](std::size_t i) {
    return block.mapped[block.arms[i]][i] + inflation.final_shift[block.arms[i]];
  };
  BlockValues residuals, buffer;
  for (std::size_t i = 0; i < block.count; ++i) {
    residuals[i] = left_out(block.outcome[i] - final_prediction(i),
                            inflation.intercept_leverage(block.strata[i], block.arms[i]));
  }
  vectorized([&] {
    for (const Regression& regression : inflation.regressions)
      add_move(regression, block, residuals.data());
  });

  const double* in_model =
      leverage.empty() ? nullptr : read_values(leverage, block.begin, block.count, buffer.data());
  for (std::size_t i = 0; i < block.count; ++i) {
    const std::size_t a = block.arms[i];
    const double of_model = block.outcome[i] - block.features[a][i];
    const double of_intercept = inflation.in_sample ? 1 / inflation.arm_sizes[a] : 0;
    double residual = residuals[i];
    // A patient with leverage 1 in a calibration has no residual there, so use the working model's.
    if (std::isnan(residual))
      residual = left_out(of_model - inflation.model_shift[a], of_intercept);
    // The model's move is a multiple of its own residual, which vanishes as the leverage nears 1. A
    // shifted or calibrated residual does not, and would explode.
    if (in_model) residual += left_out(of_model, in_model[i]) - left_out(of_model, of_intercept);
    // With leverage 1 in the working model too, only the arm's mean is left to predict the patient.
    if (std::isnan(residual)) residual = block.outcome[i] - inflation.arm_means[a];
    out[i] = final_prediction(i) + inflation.weight(block.strata[i], a) * residual;
  }
}

void allow_for_separation(const Adjustment& adjustment, Estimate& means) {
  if (adjustment.model.parameters == 0 || adjustment.model.only_means) return;
  const CellTable by_arm = adjustment.first_table->without_strata();
  if (event_counts(by_arm).empty()) return;
  Vector distances(by_arm.arms());
  for (std::size_t a = 0; a < by_arm.arms(); ++a) {
    const double *comoment = by_arm.comoment(0, a), size = by_arm.count(0, a);
    const double unexplained =
        comoment[0] - 2 * comoment[a + 1] + comoment[(a + 1) * (by_arm.width() + 1)];
    if (!(unexplained < 1e-4 * comoment[0])) continue;
    means.covariance(a, a) += comoment[0] / (size * (size - 1));
    distances[a] = means.value[a] - *by_arm.mean(0, a);
  }
  for (std::size_t a = 0; a < by_arm.arms(); ++a)
    add_multiple(distances[a], distances.data(), distances.size(), means.covariance.row(a));
}

CellTable inflated_table(const Adjustment& adjustment, const TableSource& source) {
  const CellTable& table = *adjustment.table;
  const Aipw aipw(table);
  const bool in_model = adjustment.model_fits_cells();
  const bool fitted_cells = in_model || adjustment.fits_cells();

  Inflation inflation;
  inflation.model_shift = Aipw(*adjustment.first_table).shift;
  inflation.final_shift = aipw.shift;
  for (std::size_t a = 0; a < aipw.arms; ++a) {
    inflation.arm_means.push_back(*aipw.by_arm.mean(0, a));
    inflation.arm_sizes.push_back(aipw.by_arm.count(0, a));
  }
  inflation.in_sample = adjustment.model.parameters > 0;
  inflation.weight = patient_weights(table, aipw, fitted_cells);
  bool calibrated_cells = false, calibrated = false;
  for (const Step& step : adjustment.steps) {
    const bool by_cell = step.fits_cells();
    calibrated_cells = calibrated_cells || by_cell;
    calibrated = calibrated || step.fitted_kind();
    if (step.kind == Calibration::strata) continue;
    const Calibration kind = *step.fitted_kind();
    Regression regression{then(step.regressors, calibrate(*step.table, kind, step.noise)),
                          intercept_leverage(table, aipw, by_cell),
                          slope_leverage_maps(*step.table, kind, step.noise)};
    for (AffineMap& root : regression.slope_leverage) root = then(step.regressors, root);
    inflation.regressions.push_back(std::move(regression));
  }
  // Cells that the model fits are counted in its own leverage.
  inflation.intercept_leverage =
      inflation.in_sample || calibrated
          ? intercept_leverage(table, aipw, calibrated_cells && !in_model)
          : Matrix(table.strata(), table.arms());

  return source({table.strata(), table.arms(), adjustment.inputs(), adjustment.map, inflation});
}

}  // namespace robincar::detail
