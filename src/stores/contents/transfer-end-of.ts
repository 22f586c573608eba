import { PowerbakError } from '../../common/errors.js';
import type { Store } from '../store.js';
import type { TransferEnd } from '../transfer/transfer-end.js';

/** The access to a store's bytes. Throws for a store that is reached only through SQL Server, which has none. */
export function transferEndOf({ transfers }: Store, path: string): TransferEnd {
  if (transfers) return transfers;
  throw new PowerbakError(
    `Cannot open ${path} in a store that is reached only through SQL Server`,
    'Give the store a `localPath`, or serve it with `powerbak agent`.',
  );
}
