import { seededRandom } from '../../support/random.js';

/** The same values on every run. */
export class Seeded {
  constructor(seed) {
    this.random = seededRandom(seed);
  }

  below(limit) {
    return Math.floor(this.random() * limit);
  }

  bytes(length) {
    return Buffer.from(Array.from({ length }, () => this.below(256)));
  }

  /** Any UTF-16, with many characters from the ranges where the troublesome ones are. */
  text(maxLength) {
    const unit = () => [this.below(128), 0x2000 + this.below(128), 0x300 + this.below(16), this.below(0x10000)][this.below(4)];
    return String.fromCharCode(...Array.from({ length: this.below(maxLength + 1) }, unit));
  }

  json(depth = 3) {
    const several = (make) => Array.from({ length: this.below(4) }, make);
    const makers = [
      () => this.text(8),
      () => this.below(2000) / 8 - 100,
      () => [null, true, false][this.below(3)],
      () => several(() => this.json(depth - 1)),
      () => Object.fromEntries(several(() => [['__proto__', '7', this.text(3)][this.below(3)], this.json(depth - 1)])),
    ];
    return makers[this.below(depth > 0 ? 5 : 3)]();
  }
}
