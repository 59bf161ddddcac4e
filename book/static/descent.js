// Algorithm 1 of Anteneh and Pfister on a simulated photon counter, for the demonstration in live.js.
// Matrices are arrays of rows: F is D×M, the data P are D×N, and the logits Θ and the POVM Π are M×N.
// The equations are those of the chapter "The problem and the method".
"use strict";

const qdtDescent = (() => {
  // These are the settings of the paper's Table 1.
  const ADAM = { rate: 0.01, decay: 0.999, beta1: 0.9, beta2: 0.9, epsilon: 1e-8, batch: 25, epochs: 100 };
  // The brightest probe has this much of its probability at M photons or more.
  const TAIL = 1e-5;

  const range = (count) => Array.from({ length: count }, (_, index) => index);
  const sum = (values) => values.reduce((total, value) => total + value, 0);
  const zeros = (rows, columns) => range(rows).map(() => new Float64Array(columns));

  // Returns a seeded generator of uniform numbers in (0, 1), by Park and Miller's rule.
  function uniformNumbers(seed) {
    let state = 1234567 + 7654321 * seed;
    return () => (state = (48271 * state) % 2147483647) / 2147483647;
  }

  // Returns one standard normal number, by the Box–Muller transform.
  function normalNumber(uniform) {
    return Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
  }

  // Returns 0, …, count − 1 in a random order, by the Fisher–Yates shuffle.
  function shuffled(count, uniform) {
    const order = range(count);
    for (let last = count - 1; last > 0; last--) {
      const other = Math.floor(uniform() * (last + 1));
      [order[last], order[other]] = [order[other], order[last]];
    }
    return order;
  }

  // Returns the chances of 0, …, M − 1 photons in a coherent state.
  function poisson(mean, dim) {
    const row = new Float64Array(dim);
    row[0] = Math.exp(-mean);
    for (let k = 1; k < dim; k++) row[k] = (row[k - 1] * mean) / k;
    return row;
  }

  // Returns the mean photon number of the brightest probe, by bisection.
  function largestMean(dim) {
    let [low, high] = [0, dim];
    while (high - low > 1e-9) {
      const middle = (low + high) / 2;
      if (1 - sum(poisson(middle, dim)) > TAIL) high = middle;
      else low = middle;
    }
    return low;
  }

  // Returns the counter's POVM. Each further photon adds a count with chance η, until the last outcome is reached.
  function photonCounter(dim, outcomes, efficiency) {
    const povm = zeros(dim, outcomes);
    povm[0][0] = 1;
    for (let k = 1; k < dim; k++) {
      for (let n = 0; n < outcomes; n++) {
        povm[k][n] += (1 - efficiency) * povm[k - 1][n];
        povm[k][Math.min(n + 1, outcomes - 1)] += efficiency * povm[k - 1][n];
      }
    }
    return povm;
  }

  // Returns one row of FΠ: the chances of the outcomes for one probe.
  function predict(probe, povm) {
    const chances = new Float64Array(povm[0].length);
    for (let k = 0; k < probe.length; k++) {
      for (let n = 0; n < chances.length; n++) chances[n] += probe[k] * povm[k][n];
    }
    return chances;
  }

  // Returns the truth, the stated probes F, the means that were really sent, and the exact data P that those give.
  function experiment({ dim, outcomes, probes, efficiency, noise }) {
    const [top, uniform] = [largestMean(dim), uniformNumbers(0)];
    const truth = photonCounter(dim, outcomes, efficiency);
    const stated = range(probes).map((i) => (top * i) / (probes - 1));
    const sent = stated.map((mean) => Math.max(mean + noise * normalNumber(uniform), 0));
    const F = stated.map((mean) => poisson(mean, dim));
    return { truth, sent, F, P: sent.map((mean) => predict(poisson(mean, dim), truth)) };
  }

  // Returns the mean over the outcomes of (Σ_k √(Π̂ Π))² / (Σ_k Π̂ Σ_k Π).
  function fidelity(povm, truth) {
    const ofOutcome = (n) => {
      const overlap = sum(povm.map((row, k) => Math.sqrt(row[n] * truth[k][n])));
      return overlap ** 2 / (sum(povm.map((row) => row[n])) * sum(truth.map((row) => row[n])));
    };
    return sum(range(truth[0].length).map(ofOutcome)) / truth[0].length;
  }

  function softmax(logits) {
    const top = Math.max(...logits);
    const weights = logits.map((logit) => Math.exp(logit - top));
    const total = sum(weights);
    return weights.map((weight) => weight / total);
  }

  // One run of Adam. Each call of `runEpoch` advances it.
  class Descent {
    constructor(F, P, smoothing, logits) {
      Object.assign(this, { F, P, smoothing, epoch: 0, steps: 0 });
      this.logits = logits.map((row) => Float64Array.from(row));
      this.povm = this.logits.map(softmax);
      this.first = zeros(F[0].length, P[0].length);
      this.second = zeros(F[0].length, P[0].length);
    }

    // Goes once through the probes in this order. Returns the sum of the batches' squares.
    runEpoch(order) {
      let loss = 0;
      for (let start = 0; start < order.length; start += ADAM.batch) {
        const { squares, gradient } = this.gradientOf(order.slice(start, start + ADAM.batch));
        this.step(gradient);
        loss += squares;
      }
      this.epoch += 1;
      return loss;
    }

    // Returns a batch's squares, and the gradient in Π of those and the penalty: 2 Fᵀ(FΠ − P) + 2λ ΔᵀΔΠ.
    gradientOf(batch) {
      const { F, P, povm, smoothing } = this;
      const [dim, outcomes] = [povm.length, povm[0].length];
      const gradient = zeros(dim, outcomes);
      let squares = 0;
      for (const i of batch) {
        const residual = predict(F[i], povm);
        for (let n = 0; n < outcomes; n++) squares += (residual[n] -= P[i][n]) ** 2;
        for (let k = 0; k < dim; k++) {
          for (let n = 0; n < outcomes; n++) gradient[k][n] += 2 * F[i][k] * residual[n];
        }
      }
      for (let k = 0; k + 1 < dim; k++) {
        for (let n = 0; n < outcomes; n++) {
          const pull = 2 * smoothing * (povm[k + 1][n] - povm[k][n]);
          gradient[k][n] -= pull;
          gradient[k + 1][n] += pull;
        }
      }
      return { squares, gradient };
    }

    // Carries the gradient through the softmax, and moves the logits by Adam's rule.
    step(gradient) {
      this.steps += 1;
      const rate = ADAM.rate * ADAM.decay ** this.epoch;
      const [firstWeight, secondWeight] = [1 - ADAM.beta1 ** this.steps, 1 - ADAM.beta2 ** this.steps];
      this.povm = this.povm.map((row, k) => {
        const [logits, first, second] = [this.logits[k], this.first[k], this.second[k]];
        const mean = sum(row.map((chance, n) => chance * gradient[k][n]));
        for (let n = 0; n < row.length; n++) {
          const slope = row[n] * (gradient[k][n] - mean);
          first[n] = ADAM.beta1 * first[n] + (1 - ADAM.beta1) * slope;
          second[n] = ADAM.beta2 * second[n] + (1 - ADAM.beta2) * slope * slope;
          logits[n] -= (rate * first[n]) / firstWeight / (Math.sqrt(second[n] / secondWeight) + ADAM.epsilon);
        }
        return softmax(logits);
      });
    }
  }

  return { epochs: ADAM.epochs, Descent, experiment, fidelity, range, shuffled, uniformNumbers };
})();
