#pragma once

// What a program's request gives: named arrays and texts.

#include "embedding/trial_rows.hpp"
#include "request/stages.hpp"

namespace robincar::detail {

struct Record {
  void add(const std::string& name, const Detail& value);

  std::map<std::string, Matrix> arrays;
  std::map<std::string, std::string> texts;
  // Of the arrays and then the texts.
  std::vector<std::string> names;
  std::vector<Warning> warnings;

  // For the C functions that read any result. Whole survival curves leave these empty.
  Tested tested;
  std::vector<Inference> table;
  Vector null;
  Test test = Test::wald;
};

// The warnings, with the program's codes for the arms and strata that they name.
std::vector<Warning> worded_for_programs(std::vector<Warning> warnings, const TrialRows& trial);

}  // namespace robincar::detail
