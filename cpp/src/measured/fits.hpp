// Whether a noisy survey explains its table, and the search for the dimension in which one does.
#pragma once

#include <map>
#include <string>

#include "measured/survey.hpp"

namespace edmfix::detail {

/// The most dimensions that are tried for noisy data when `Options::dim` is not given.
constexpr Index kMostNoisyDim = 12;

/// A fit that misses the distances by at most this share needs no other explanation to be tried.
constexpr double kCloseFit = 0.02;

/// The options are contradicted only by a fit that is this many times as close.
constexpr double kClearlyCloser = 2;

/// Floating-point noise for a network, from medians that wrong readings do not move.
Noise floating_noise(const Table& table, const Network& network, Index dim);

/// Why a survey is no explanation of the data; empty when it is one.
std::string objection_to(const Survey& s);
/// No objection, and no point lost.
bool acceptable(const Survey& s);
bool close_fit(const Survey& s);
bool blames_few(const Survey& s);
bool clearly_better(const Survey& other, const Survey& s);

/// The noisy surveys of one network under one reading, each made once.
class Fits {
 public:
  Fits(const Table& table, const Network& network, const Options& options, Control& control);

  const Survey& in(Index dim);
  /// In the dimension given, or a guessed one.
  const Survey& first();
  /// Adds dimensions while that pays, whatever the options say.
  const Survey& rise(const Survey& from);
  /// The best that the options allow.
  const Survey& best();
  /// Whether this reading could fit as well as `other` does under the other one, judged from
  /// cliques and at most one fit.
  bool may_rival(const Survey& other);
  /// With the dimension open, a reading is certainly wrong only if it is in each likely dimension.
  Survey with_doubts(Survey chosen) const;

 private:
  /// Drops dimensions that are only noise. One that was given goes only if it gains next to
  /// nothing.
  const Survey& fall(const Survey& from);

  const Network& network_;
  const Options& options_;
  Control& control_;
  Noise noise_;
  std::map<Index, Survey> surveys_;
};

}  // namespace edmfix::detail
