#include "inference/freedom.hpp"

#include "inference/distributions.hpp"
#include "robincar/contrast.hpp"
#include "rows/checks.hpp"

namespace robincar::detail {
namespace {

Matrix inverse_freedom(const Freedom& freedom) {
  const Vector& m = freedom.unit_variances;
  require(freedom.df.rows() == m.size() && freedom.df.cols() == m.size(),
          "each pair of arms needs its degrees of freedom");
  Matrix inverse(m.size(), m.size());
  for (std::size_t a = 0; a < m.size(); ++a) {
    inverse(a, a) = 1 / freedom.df(a, a);
    for (std::size_t b = 0; b < a; ++b) {
      const double apart = squared(m[a]) * inverse(a, a) + squared(m[b]) * inverse(b, b);
      inverse(a, b) = inverse(b, a) =
          (squared(m[a] + m[b]) / freedom.df(a, b) - apart) / (2 * m[a] * m[b]);
    }
  }
  return inverse;
}

// Onto the span of the rows. It is the same for any rows that span the same contrasts.
Matrix projection_onto(Matrix rows) {
  for (std::size_t i = 0; i < rows.rows(); ++i) {
    const double length = std::sqrt(dot(rows.row(i), rows.row(i), rows.cols()));
    for (std::size_t j = 0; length > 0 && j < rows.cols(); ++j) rows(i, j) /= length;
  }
  const Eigensystem axes = eigensystem(product(transposed(rows), rows));
  Matrix projection(rows.cols(), rows.cols());
  for (std::size_t i = 0; i < rows.cols(); ++i) {
    const double* axis = axes.vectors.row(i);
    for (std::size_t a = 0; axes.values[i] > 1e-10 && a < rows.cols(); ++a)
      add_multiple(axis[a], axis, rows.cols(), projection.row(a));
  }
  return projection;
}

// Johansen's constant A and the denominator's degrees of freedom give each other.
double johansen(double rank, double other) { return rank * (rank + 2) / (3 * other); }

}  // namespace

DegreesOfFreedom Freedom::of(const Matrix& jacobian) const {
  const std::size_t arms = unit_variances.size();
  require(jacobian.cols() == arms, "the Jacobian needs one column for each mean");
  const Matrix inverse = inverse_freedom(*this);
  // No contrast can have more than all the arms together.
  double most = *std::max_element(df.data(), df.data() + df.size()), of_arms = 0;
  for (std::size_t a = 0; a < arms; ++a) of_arms += df(a, a);
  most = std::max(most, of_arms);

  DegreesOfFreedom result;
  Matrix scaled = jacobian;
  for (std::size_t i = 0; i < jacobian.rows(); ++i) {
    Vector shares(arms);
    for (std::size_t a = 0; a < arms; ++a) scaled(i, a) *= std::sqrt(unit_variances[a]);
    const double total = dot(scaled.row(i), scaled.row(i), arms);
    for (std::size_t a = 0; total > 0 && a < arms; ++a) shares[a] = squared(scaled(i, a)) / total;
    const double sum = dot(shares.data(), product(inverse, shares).data(), arms);
    result.each.push_back(1 / std::max(sum, 1 / most));
  }

  const Matrix projection = projection_onto(scaled);
  double rank = 0, constant = 0;
  for (std::size_t a = 0; a < arms; ++a) {
    rank += projection(a, a);
    for (std::size_t b = 0; b < arms; ++b) {
      constant +=
          (squared(projection(a, b)) + projection(a, a) * projection(b, b)) * inverse(a, b) / 2;
    }
  }
  result.joint = constant > 0 ? johansen(rank, constant) : most;
  return result;
}

Vector as_numbers(const FTest& test) {
  return {test.statistic, static_cast<double>(test.df), test.p_value, test.denominator_df};
}

FTest f_test_from(const Vector& numbers) {
  return {numbers.at(0), static_cast<std::size_t>(numbers.at(1)), numbers.at(3), numbers.at(2)};
}

FTest classical_f(const JointTest& wald, double df) {
  if (std::isinf(df)) return {wald.statistic, wald.df, df, wald.p_value};
  const double statistic = wald.statistic / static_cast<double>(wald.df);
  return {statistic, wald.df, df, f_upper_tail(statistic, static_cast<double>(wald.df), df)};
}

FTest welch_f(const JointTest& wald, double denominator_df) {
  const auto rank = static_cast<double>(wald.df);
  const double excess = 2 * johansen(rank, denominator_df) * (rank - 1) / (rank + 2);
  return classical_f({wald.statistic / (1 + excess / rank), wald.df, wald.p_value}, denominator_df);
}

FTest equal_effects(const std::vector<GroupEffects>& groups) {
  Vector values;
  std::vector<std::size_t> places;
  for (const GroupEffects& group : groups) {
    values.insert(values.end(), group.estimate.value.begin(), group.estimate.value.end());
    places.insert(places.end(), group.places.begin(), group.places.end());
  }
  const std::size_t size = values.size();
  require(places.size() == size, "each estimate needs its place");
  // Each estimate less the first one of the same effect.
  std::vector<Vector> rows;
  for (std::size_t i = 0; i < size; ++i) {
    const auto first = static_cast<std::size_t>(std::find(places.begin(), places.end(), places[i]) -
                                                places.begin());
    if (first == i) continue;
    rows.emplace_back(size)[i] = 1;
    rows.back()[first] = -1;
  }
  if (rows.empty()) return {NAN, 0, NAN, NAN};

  Matrix covariance(size, size), root(size, size);
  std::size_t start = 0;
  for (const GroupEffects& group : groups) {
    const Eigensystem axes = eigensystem(group.estimate.covariance);
    for (std::size_t i = 0; i < group.places.size(); ++i) {
      for (std::size_t j = 0; j < group.places.size(); ++j) {
        covariance(start + i, start + j) = group.estimate.covariance(i, j);
        root(start + i, start + j) = axes.vectors(j, i) * std::sqrt(std::max(axes.values[j], 0.0));
      }
    }
    start += group.places.size();
  }
  const Matrix differences = from_rows(rows, size);
  const JointTest wald =
      Effects{{product(differences, values), delta_method(covariance, differences)}}.joint_test();

  const Matrix projection = projection_onto(product(differences, root));
  double constant = 0;
  start = 0;
  for (const GroupEffects& group : groups) {
    const std::size_t end = start + group.places.size();
    double trace = 0, squares = 0;
    for (std::size_t i = start; i < end; ++i) {
      trace += projection(i, i);
      for (std::size_t j = start; j < end; ++j) squares += squared(projection(i, j));
    }
    constant += (squares + squared(trace)) / (2 * group.df);
    start = end;
  }
  FTest test = welch_f(wald, johansen(static_cast<double>(wald.df), constant));
  test.statistic = wald.statistic;
  return test;
}

}  // namespace robincar::detail
