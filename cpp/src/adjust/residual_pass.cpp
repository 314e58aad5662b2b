#include "adjust/residual_pass.hpp"

#include <array>

#include "table/feature_reader.hpp"

namespace robincar::detail {
namespace {

// Below this, the fit passes through the patient and leaves them no residual.
constexpr double least_retained = 1e-7;

// Tabulates one patient at a time.
class ResidualTable {
 public:
  ResidualTable(const ResidualPass& pass, std::size_t strata)
      : pass_(pass),
        arms_(pass.by_arm.size()),
        mapped_(pass.by_arm[0].slopes.rows()),
        coordinates_(mapped_.size() - 1 - 2 * arms_),
        table_(pass.kind == ResidualPass::Kind::influence
                   ? CellTable(strata, arms_, 3 * arms_)
                   : CellTable(pass.pairs() * pass.groups(), arms_, coordinates_)),
        values_(table_.width()),
        no_spread_(table_.width(), table_.width()) {}

  const CellTable& table() const { return table_; }

  void add(std::size_t stratum, std::size_t arm, double outcome, const Vector& centred_features) {
    const AffineMap& map = pass_.by_arm[arm];
    for (std::size_t j = 0; j < mapped_.size(); ++j) {
      mapped_[j] = intercepts_of(map, stratum)[j] +
                   dot(map.slopes.row(j), centred_features.data(), centred_features.size());
    }
    double* coordinates = mapped_.data() + 1 + 2 * arms_;
    const bool in_cell = pass_.is_group(stratum, arm);
    const double of_arm = 1 / pass_.arm_sizes[arm];
    const double of_slopes = dot(coordinates, coordinates, coordinates_);
    double leverage = (in_cell ? 1 / pass_.cell_sizes(stratum, arm) : of_arm) + of_slopes;
    double residual = outcome - mapped_[0];
    double retained = (1 - leverage) * (pass_.is_shrunk ? 1 - of_arm - of_slopes : 1);
    if (1 - leverage < least_retained) {
      residual = outcome - pass_.arm_means[arm];
      leverage = of_arm;
      retained = 1 - leverage;
      std::fill_n(coordinates, coordinates_, 0.0);
    }
    if (pass_.kind == ResidualPass::Kind::influence) {
      add_influence(stratum, arm, residual / std::sqrt(retained));
    } else {
      add_freedom(leverage > of_arm && in_cell ? stratum + 1 : 0, arm, leverage);
    }
  }

 private:
  void add_influence(std::size_t stratum, std::size_t arm, double inflated) {
    values_[0] = inflated;
    for (std::size_t b = 0; b < arms_; ++b) values_[1 + b] = inflated * mapped_[1 + b];
    std::copy_n(mapped_.data() + 1, 2 * arms_, values_.data() + 1 + arms_);
    table_.add(stratum, arm, 1, values_.data(), no_spread_.data());
  }

  void add_freedom(std::size_t group, std::size_t arm, double leverage) {
    const double* weights = mapped_.data() + 1;
    std::copy_n(weights + 2 * arms_, coordinates_, values_.data() + 1);
    for (std::size_t a = 0, pair = 0; a < arms_; ++a) {
      for (std::size_t b = 0; b <= a; ++b, ++pair) {
        const double d = squared(weights[a] - (a == b ? 0 : weights[b])) / (1 - leverage);
        values_[0] = d * (1 - 2 * leverage);
        table_.add(pair * pass_.groups() + group, arm, d, values_.data(), no_spread_.data());
      }
    }
  }

  const ResidualPass& pass_;
  std::size_t arms_;
  Vector mapped_;
  std::size_t coordinates_;
  CellTable table_;
  Vector values_;
  Matrix no_spread_;
};

}  // namespace

CellTable answer(const ResidualPass& pass, std::size_t strata, const Rows& rows,
                 const Execution& execution) {
  for (const AffineMap& map : pass.by_arm) require_fits(map, rows.features.size(), strata);
  ResidualTable table(pass, strata);
  FeatureReader reader(rows, nullptr);
  std::array<std::uint32_t, block_rows> stratum, arm;
  std::array<double, block_rows> buffer;
  Vector centred(rows.features.size());
  for (std::size_t begin = 0; begin < rows.count; begin += block_rows) {
    if (begin > 0 && execution.poll) execution.poll();
    const std::size_t count = std::min(block_rows, rows.count - begin);
    read_codes(rows.stratum, begin, count, strata, "stratum", stratum.data());
    read_codes(rows.arm, begin, count, pass.by_arm.size(), "arm", arm.data());
    const double* outcome = read_values(rows.outcome, begin, count, buffer.data());
    const double* const* features = reader.read(begin, count, stratum.data());
    for (std::size_t i = 0; i < count; ++i) {
      const Vector& centre = pass.by_arm[arm[i]].centre;
      for (std::size_t j = 0; j < centred.size(); ++j) centred[j] = features[j][i] - centre[j];
      table.add(stratum[i], arm[i], outcome[i], centred);
    }
  }
  return table.table();
}

}  // namespace robincar::detail
