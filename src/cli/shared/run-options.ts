import { InvalidArgumentError, Option } from 'commander';
import { messageOf, PowerbakError } from '../../common/errors.js';
import { parseDuration } from '../../config/values/parse-duration.js';
import type { Scope } from '../../inventory/scope.js';

export function shardOption(): Option {
  return new Option('--shard <i/n>', 'only share I of N of the databases, counting from 0').argParser(parseShard);
}

function parseShard(value: string): Scope['shard'] {
  const [index = 0, count = 0] = /^(\d+)\/(\d+)$/.exec(value)?.slice(1).map(Number) ?? [];
  if (index >= count) throw new InvalidArgumentError('Write it like 0/3, 1/3 or 2/3: shards count from 0.');
  return { index, count };
}

/** Makes one of the YAML's parsers into commander's. */
export function asArgument<T>(parse: (value: string) => T): (value: string) => T {
  return (value) => {
    try {
      return parse(value);
    } catch (error) {
      throw new InvalidArgumentError(`${messageOf(error)} ${error instanceof PowerbakError ? error.hint : ''}`);
    }
  };
}

export function positiveDuration(value: string): number {
  const duration = asArgument(parseDuration)(value);
  if (duration === 0) throw new InvalidArgumentError('Give a time above zero.');
  return duration;
}
