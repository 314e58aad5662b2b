#include "request/patients.hpp"

#include <map>

#include "glm/directions.hpp"
#include "rows/checks.hpp"

namespace robincar::detail {
namespace {

std::map<std::string, RowFunction>& row_functions() {
  static std::map<std::string, RowFunction> by_name;
  return by_name;
}

// The model's columns are expanded for some patients at a time, so that memory stays small.
CellTable answer_with_model(const TablePass& pass, const Rows& rows, const ModelRows& model,
                            const Execution& execution) {
  constexpr std::size_t at_once = 1 << 15;
  std::optional<CellTable> total;
  for (std::size_t begin = 0; begin < rows.count || !total; begin += at_once) {
    if (total && execution.poll) execution.poll();
    const std::size_t count = std::min(at_once, rows.count - begin);
    const Matrix columns = expanded_columns(model, begin, count);
    Rows some{count,
              from_row(rows.outcome, begin),
              {},
              from_row(rows.arm, begin),
              from_row(rows.stratum, begin)};
    for (std::size_t a = 0; a < pass.arms; ++a)
      some.features.push_back(from_row(rows.features.at(a), begin));
    for (std::size_t j = 0; j < columns.rows(); ++j) some.features.push_back(columns.row(j));
    CellTable table = answer(pass, some, {}, execution);
    if (total) table.merge(*total);
    total = std::move(table);
  }
  return std::move(*total);
}

}  // namespace

NamedRowFunction::NamedRowFunction(const char* unique_name, RowFunction function)
    : name(unique_name) {
  row_functions().emplace(name, function);
}

ModelRows model_rows(const Part& part, const ModelRows& columns, const Column& outcome) {
  ModelRows rows = columns;
  rows.count = part.count;
  rows.arm = part.arm;
  rows.outcome = outcome;
  return rows;
}

Features::Features(const FeaturePass& pass, const Part& part, const Execution& execution) {
  using Predictions = FeaturePass::Predictions;
  const std::size_t arms = pass.table.arms;
  const std::vector<Column> numbers =
      pass.row_function.empty()
          ? part.outcomes
          : row_functions().at(pass.row_function)(part, pass.parameters, scratch_);
  rows = {part.count, numbers.at(0), {}, part.arm, part.stratum};

  if (pass.predictions == Predictions::zero) {
    static constexpr double zero = 0;
    rows.features.assign(arms, Column(&zero, 0));
  } else if (pass.predictions == Predictions::given) {
    const GivenPredictions& given = part.given.at(pass.repeat);
    rows.features = given.by_arm;
    leverage = given.leverage;
    if (!given.outcome.empty()) rows.outcome = given.outcome;
  } else if (pass.predictions == Predictions::fitted) {
    const ModelRows model = model_rows(part, part.model, rows.outcome);
    const bool with_leverage = pass.table.inflation.has_value();
    fitted_ = Buffer((arms + with_leverage) * part.count);
    predict(model, pass.glm->fit, fitted_.data(), execution);
    rows.features = columns_in(fitted_.data(), arms, part.count);
    if (with_leverage) {
      glm_leverage(model, *pass.glm, fitted_.data() + arms * part.count, execution);
      leverage = fitted_.data() + arms * part.count;
    }
  }
  if (pass.with_covariates)
    rows.features.insert(rows.features.end(), part.covariates.begin(), part.covariates.end());
  rows.features.insert(rows.features.end(), numbers.begin() + 1, numbers.end());
}

CellTable answer(const FeaturePass& pass, const Part& part, const Execution& execution) {
  const Features features(pass, part, execution);
  if (pass.table.with_model_columns)
    return answer_with_model(pass.table, features.rows, part.model, execution);
  return answer(pass.table, features.rows, features.leverage, execution);
}

ModelSums answer(const ModelPass& pass, const Part& part, const Execution& execution) {
  return answer(pass, model_rows(part, part.model, part.outcomes.at(0)), execution);
}

const Supply& Patients::supply() const {
  if (!supply_) supply_ = open_();
  return *supply_;
}

const Part& Patients::whole() const {
  require(in_memory(), "this analysis needs all the patients in memory");
  return *supply().whole;
}

CellTable Patients::table(const FeaturePass& pass) const {
  return in_memory() ? answer(pass, whole(), execution) : supply().tables(pass);
}

ModelSums Patients::sums(const ModelPass& pass) const {
  return in_memory() ? answer(pass, whole(), execution) : supply().sums(pass);
}

Patients Patients::with(Part part, const Execution& how) const {
  Patients other(arms, strata, scheme, levels, {}, how);
  other.supply_ = Supply{contents(), std::move(part)};
  return other;
}

}  // namespace robincar::detail
