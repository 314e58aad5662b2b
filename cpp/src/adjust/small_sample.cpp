#include "adjust/small_sample.hpp"

#include "adjust/linear_fit.hpp"
#include "adjust/whitening.hpp"
#include "robincar/contrast.hpp"
#include "rows/checks.hpp"
#include "table/feature_reader.hpp"

namespace robincar::detail {
namespace {

// The slopes of a map, at the mean features of a cell.
Vector slopes_at(const AffineMap& map, const Vector& centre, const double* mean) {
  Vector centred(centre.size());
  for (std::size_t j = 0; j < centred.size(); ++j) centred[j] = mean[j + 1] - centre[j];
  return product(map.slopes, centred);
}

// Of some of a cell's variables, about 0.
Matrix products_in(const CellTable& table, std::size_t stratum, std::size_t arm, std::size_t first,
                   std::size_t size) {
  const double* mean = table.mean(stratum, arm) + first;
  Matrix products(size, size);
  for (std::size_t i = 0; i < size; ++i) {
    std::copy_n(table.comoment(stratum, arm) + (first + i) * table.width() + first, size,
                products.row(i));
    add_multiple(table.count(stratum, arm) * mean[i], mean, size, products.row(i));
  }
  return products;
}

void add_outer_product(double factor, const Vector& x, Matrix& sum) {
  for (std::size_t i = 0; i < x.size(); ++i)
    add_multiple(factor * x[i], x.data(), x.size(), sum.row(i));
}

// The L for which L G L' is G less its noise, and not below 0. The arms' common part and their
// differences are shrunk apart, so that the floor of one does not touch the other.
Matrix shrinkage(const Matrix& spread, const Matrix& noise) {
  const std::size_t arms = spread.rows();
  Matrix common(arms, arms), differences = identity(arms, arms), result(arms, arms);
  std::fill_n(common.data(), common.size(), 1 / static_cast<double>(arms));
  add_multiple(-1, common, differences);
  const double floor = 1e-12 * std::max(dot(spread, identity(arms, arms)), 1e-280);
  for (const Matrix* part : {&common, &differences}) {
    const Matrix within = product(product(*part, spread), *part);
    const Matrix root = product(inverse_root(eigensystem(within), floor), *part);
    const Eigensystem shares = eigensystem(product(product(root, noise), transposed(root)));
    const Matrix axes = product(shares.vectors, root);
    Matrix kept(arms, arms);
    for (std::size_t i = 0; i < axes.rows(); ++i) {
      add_outer_product(std::sqrt(std::clamp(1 - shares.values[i], 0.0, 1.0)),
                        {axes.row(i), axes.row(i) + arms}, kept);
    }
    add_multiple(1, product(within, kept), result);
  }
  return result;
}

class SmallSampleVariance {
 public:
  SmallSampleVariance(const LinearFit& fit, bool is_calibrated, bool uses_cells)
      : fit_(fit),
        table_(*fit.table),
        by_arm_(table_.without_strata()),
        by_stratum_(table_.without_arms()),
        all_(by_arm_.without_arms()),
        arms_(table_.arms()),
        patients_(all_.count(0, 0)),
        centre_(all_.mean(0, 0) + 1, all_.mean(0, 0) + all_.width()),
        cell_means_(table_.strata(), arms_) {
    pass_.is_shrunk = fit.is_shrunk;
    for (std::size_t a = 0; a < arms_; ++a) {
      pass_.arm_sizes.push_back(by_arm_.count(0, a));
      pass_.arm_means.push_back(*by_arm_.mean(0, a));
    }
    if (uses_cells) choose_groups(is_calibrated);
    const Matrix weights = cell_weights(is_calibrated), imbalance = imbalance_under(weights);
    for (std::size_t a = 0; a < arms_; ++a) pass_.by_arm.push_back(map_of(a, weights, imbalance));
  }

  SmallSample from(const TableSource& source, bool needs_freedom) const {
    const CellTable influence = source(asking(pass_));
    if (!needs_freedom) return {covariance(influence), {}};
    const Matrix weights =
        products_in(influence.without_strata().without_arms(), 0, 0, 1 + arms_, arms_);
    Vector unit_variances;
    for (std::size_t a = 0; a < arms_; ++a) unit_variances.push_back(weights(a, a));
    return {covariance(influence), Freedom{unit_variances, degrees_of_freedom(source)}};
  }

 private:
  TablePass asking(ResidualPass residuals) const {
    for (AffineMap& map : residuals.by_arm) map = then(fit_.pass.map, map);
    TablePass pass = fit_.pass;
    pass.map.reset();
    pass.residuals = std::move(residuals);
    return pass;
  }

  double share_of(std::size_t stratum) const { return by_stratum_.count(stratum, 0) / patients_; }

  const double* group_mean(std::size_t stratum, std::size_t arm) const {
    return pass_.is_group(stratum, arm) ? table_.mean(stratum, arm) : by_arm_.mean(0, arm);
  }

  double residual_at(const double* mean, std::size_t arm) const {
    return mean[0] - slopes_at(fit_.predictions, centre_, mean)[arm];
  }

  // One patient leaves their cell no residual. Unless its mean is in the estimate, their whole
  // stratum then counts as simply randomized.
  void choose_groups(bool is_calibrated) {
    pass_.cell_sizes = counts_of(table_);
    for (std::size_t z = 0; z < table_.strata(); ++z) {
      double* sizes = pass_.cell_sizes.row(z);
      const double least = *std::min_element(sizes, sizes + arms_);
      for (std::size_t a = 0; a < arms_; ++a) {
        if ((is_calibrated ? sizes[a] : least) < 2) sizes[a] = 0;
        cell_means_(z, a) = residual_at(group_mean(z, a), a) - residual_at(by_arm_.mean(0, a), a);
      }
    }
  }

  // Of each residual in its own arm's mean.
  Matrix cell_weights(bool is_calibrated) const {
    Matrix weights(table_.strata(), arms_);
    for (std::size_t a = 0; a < arms_; ++a) {
      double by_arm_mean = is_calibrated ? 0 : 1;
      for (std::size_t z = 0; is_calibrated && z < table_.strata(); ++z) {
        if (table_.count(z, a) > 0) weights(z, a) = share_of(z) / table_.count(z, a);
        if (table_.count(z, a) == 0) by_arm_mean += share_of(z);
      }
      for (std::size_t z = 0; z < table_.strata(); ++z)
        weights(z, a) += by_arm_mean / pass_.arm_sizes[a];
    }
    return weights;
  }

  // A row for each arm: everyone's mean coordinates under it, less its own patients' weighted mean.
  Matrix imbalance_under(const Matrix& weights) const {
    Matrix imbalance(arms_, fit_.coordinates());
    for (std::size_t a = 0; a < arms_; ++a) {
      for (std::size_t z = 0; z < table_.strata(); ++z) {
        add_multiple(-weights(z, a) * table_.count(z, a),
                     slopes_at(fit_.directions[a], centre_, table_.mean(z, a)).data(),
                     imbalance.cols(), imbalance.row(a));
      }
    }
    return imbalance;
  }

  AffineMap map_of(std::size_t arm, const Matrix& weights, const Matrix& imbalance) const {
    const AffineMap& directions = fit_.directions[arm];
    const Matrix of_arm = fit_.slopes_within(arm);
    const std::size_t inputs = centre_.size(), outputs = 1 + 2 * arms_ + of_arm.rows();
    AffineMap map{Matrix(outputs, inputs), centre_, Matrix(table_.strata(), outputs)};
    const Matrix through_slopes = product(imbalance, directions.slopes);
    double* next = std::copy_n(fit_.predictions.slopes.row(arm), inputs, map.slopes.data());
    for (const Matrix* part : {&through_slopes, &fit_.predictions.slopes, &of_arm})
      next = std::copy_n(part->data(), part->size(), next);

    const Vector at_centre = slopes_at(directions, directions.centre, all_.mean(0, 0));
    for (std::size_t z = 0; z < table_.strata(); ++z) {
      double* intercepts = map.intercepts.row(z);
      intercepts[0] = residual_at(group_mean(z, arm), arm);
      Vector coordinates = at_centre;
      add_multiple(1, intercepts_of(directions, z), coordinates.size(), coordinates.data());
      std::copy_n(product(imbalance, coordinates).data(), arms_, intercepts + 1);
      intercepts[1 + arm] += weights(z, arm);
      std::copy_n(cell_means_.row(z), arms_, intercepts + 1 + arms_);
      const Vector of_group = slopes_at({of_arm, {}, {}}, centre_, group_mean(z, arm));
      add_multiple(-1, of_group.data(), of_group.size(), intercepts + 1 + 2 * arms_);
    }
    return map;
  }

  // The noise that the slopes give the predictions' covariance, over n.
  Matrix noise_of_slopes(const Vector& spreads) const {
    const std::size_t inputs = centre_.size();
    Matrix of_features(inputs, inputs), of_coefficients(fit_.coordinates(), fit_.coordinates());
    const CellTable& groups = fit_.is_within_cells ? by_stratum_ : all_;
    for (std::size_t z = 0; z < groups.strata(); ++z) {
      add_multiple(1 / (patients_ * (patients_ - 1)), feature_comoments(groups, z, 0), of_features);
    }
    const CellTable& cells = fit_.is_within_cells ? table_ : by_arm_;
    for (std::size_t a = 0; a < arms_; ++a) {
      Matrix within(inputs, inputs);
      for (std::size_t z = 0; z < cells.strata(); ++z)
        add_multiple(squared(spreads[a]), feature_comoments(cells, z, a), within);
      const Matrix& slopes = fit_.directions[a].slopes;
      add_multiple(1, product(product(slopes, within), transposed(slopes)), of_coefficients);
    }
    Matrix noise(arms_, arms_);
    for (std::size_t a = 0; a < arms_; ++a) {
      const Matrix moved =
          product(product(of_coefficients, fit_.directions[a].slopes), of_features);
      for (std::size_t b = 0; b < arms_; ++b) noise(a, b) = dot(moved, fit_.directions[b].slopes);
    }
    return noise;
  }

  // Of a stratum's mean residuals.
  Matrix noise_of_cells(std::size_t stratum, const Vector& spreads) const {
    Matrix noise(arms_, arms_), fitted(arms_, fit_.coordinates());
    for (std::size_t a = 0; a < arms_; ++a) {
      if (!pass_.is_group(stratum, a)) continue;
      noise(a, a) = squared(spreads[a]) * (1 / table_.count(stratum, a) - 1 / pass_.arm_sizes[a]);
      if (fit_.is_within_cells) continue;
      const double* of_arm = by_arm_.mean(0, a) + 1;
      const Vector apart =
          slopes_at(fit_.directions[a], {of_arm, of_arm + centre_.size()}, table_.mean(stratum, a));
      add_multiple(spreads[a], apart.data(), apart.size(), fitted.row(a));
    }
    add_multiple(-1, product(fitted, transposed(fitted)), noise);
    return noise;
  }

  // From a stratum's mean residuals to the error that is left where the weights do not balance it.
  Matrix imbalance_in(std::size_t stratum, const CellTable& influence) const {
    Matrix imbalance(arms_, arms_);
    for (std::size_t a = 0; a < arms_; ++a) {
      for (std::size_t b = 0; b < arms_; ++b) {
        imbalance(b, a) = table_.count(stratum, a) * influence.mean(stratum, a)[1 + arms_ + b] -
                          (a == b ? share_of(stratum) : 0);
      }
    }
    return imbalance;
  }

  Matrix covariance(const CellTable& influence) const {
    const CellTable by_arm = influence.without_strata(), all = by_arm.without_arms();
    Vector spreads;
    for (std::size_t a = 0; a < arms_; ++a)
      spreads.push_back(std::sqrt(*products_in(by_arm, 0, a, 0, 1).data() / by_arm.count(0, a)));

    const double scale = 1 / std::sqrt(patients_ * (patients_ - 1));
    Matrix spread(arms_, arms_), mixed(arms_, arms_), noise = noise_of_slopes(spreads);
    for (std::size_t a = 0; a < arms_; ++a) {
      const double* of_prediction = all.comoment(0, 0) + (1 + 2 * arms_ + a) * all.width();
      add_multiple(scale, of_prediction + 1, arms_, mixed.row(a));
      add_multiple(scale * scale, of_prediction + 1 + 2 * arms_, arms_, spread.row(a));
    }
    for (std::size_t z = 0; z < pass_.cell_sizes.rows(); ++z) {
      const Matrix imbalance = imbalance_in(z, influence), of_cells = noise_of_cells(z, spreads);
      const Vector means(cell_means_.row(z), cell_means_.row(z) + arms_);
      add_outer_product(1, product(imbalance, means), spread);
      add_multiple(1, delta_method(of_cells, imbalance), noise);
      add_multiple(share_of(z) / (patients_ - 1), of_cells, noise);
    }

    const Matrix kept = shrinkage(spread, noise), crossed = product(kept, mixed);
    Matrix result = products_in(all, 0, 0, 1, arms_);
    add_multiple(1, delta_method(spread, kept), result);
    for (std::size_t a = 0; a < arms_; ++a) {
      for (std::size_t b = 0; b <= a; ++b)
        result(a, b) = result(b, a) = result(a, b) + (crossed(a, b) + crossed(b, a));
    }
    require_finite(result.data(), result.size());
    return result;
  }

  Matrix degrees_of_freedom(const TableSource& source) const {
    Matrix df(arms_, arms_);
    if (fit_.is_shrunk) {
      // The larger inflation of a shrunk fit's residuals stands in for its parameters.
      for (std::size_t a = 0; a < arms_; ++a) {
        for (std::size_t b = 0; b < arms_; ++b)
          df(a, b) = pass_.arm_sizes[a] - 1 + (a == b ? 0 : pass_.arm_sizes[b] - 1);
      }
      return df;
    }
    ResidualPass pass = pass_;
    pass.kind = ResidualPass::Kind::freedom;
    const CellTable weighted = source(asking(std::move(pass)));
    for (std::size_t a = 0, pair = 0; a < arms_; ++a) {
      for (std::size_t b = 0; b <= a; ++b) df(a, b) = df(b, a) = of_pair(weighted, pair++);
    }
    return df;
  }

  // H is the groups' means, and the products of the coordinates about them.
  double of_pair(const CellTable& weighted, std::size_t pair) const {
    const std::size_t size = weighted.features();
    double trace = 0, squares = 0;
    std::vector<Matrix> products(fit_.are_apart ? arms_ : 1, Matrix(size, size));
    for (std::size_t group = 0; group < pass_.groups(); ++group) {
      for (std::size_t a = 0; a < arms_; ++a) {
        const std::size_t row = pair * pass_.groups() + group;
        const double total = weighted.count(row, a), *mean = weighted.mean(row, a);
        if (total == 0) continue;
        const double members = group == 0 ? pass_.arm_sizes[a] : pass_.cell_sizes(group - 1, a);
        trace += total * (1 - 1 / members);
        squares += total * mean[0] + squared(total / members) +
                   2 * squared(total) * dot(mean + 1, mean + 1, size) / members;
        add_multiple(1, products_in(weighted, row, a, 1, size), products[fit_.are_apart ? a : 0]);
      }
    }
    for (const Matrix& block : products) {
      trace -= dot(block, identity(size, size));
      squares += dot(block, block);
    }
    return squares > 0 ? std::clamp(squared(trace) / squares, 1.0, patients_) : 1;
  }

  const LinearFit& fit_;
  const CellTable& table_;
  const CellTable by_arm_, by_stratum_, all_;
  const std::size_t arms_;
  const double patients_;
  const Vector centre_;
  // Each group's mean residual, less its arm's.
  Matrix cell_means_;
  ResidualPass pass_;
};

}  // namespace

std::optional<SmallSample> small_sample(const Adjustment& adjustment, Scheme scheme,
                                        bool needs_freedom, const TableSource& source) {
  const bool is_calibrated = adjustment.fits_cells();
  const bool uses_cells =
      adjustment.table->strata() > 1 && (is_calibrated || scheme != Scheme::simple);
  const std::optional<LinearFit> fit = as_one_fit(adjustment, uses_cells, source);
  if (!fit) return {};
  return SmallSampleVariance(*fit, is_calibrated, uses_cells).from(source, needs_freedom);
}

}  // namespace robincar::detail
