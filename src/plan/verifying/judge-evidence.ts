/** What was learnt of one backup's files in one store. */
export interface Evidence {
  store: string;
  /**
   * The checksums of all its stripes. Absent if they were not read through, or cannot be compared with another store's.
   */
  checksum?: string | undefined;
  /** Every byte could be read. */
  isRead?: boolean;
  /** A server has checked the backup's own checksums, and they hold. */
  isValid?: boolean;
  /** Why a server or the header says that it is damaged. */
  damage?: string | undefined;
  /** Why a check that might have settled it could not be made. */
  trouble?: string | undefined;
}

export interface Finding {
  store: string;
  /** `differs`: it is unlike another copy, and nothing says which is right. Both stay. */
  result: 'sound' | 'damaged' | 'differs' | 'unread';
  detail: string;
  /** It is known to restore, or to be as it was copied. */
  isProven: boolean;
}

/**
 * Decides which copies of a backup are good. A server's verdict outranks the `recorded` checksum, as a file may have
 * been damaged before that was recorded. No copy is called damaged only because it is unlike another.
 */
export function judgeEvidence(all: readonly Evidence[], recorded: string | undefined): Finding[] {
  const twinOf = (own: Evidence, among: readonly Evidence[]): Evidence | undefined =>
    among.find(({ checksum }) => checksum !== undefined && checksum === own.checksum);
  const bad = all.filter(({ damage }) => damage !== undefined);
  const valid = all.filter(({ isValid, damage }) => isValid && damage === undefined);
  const left = all.filter((each) => valid.includes(each) || !(bad.includes(each) || twinOf(each, bad)));
  const trusted = bad.some(({ checksum }) => checksum === recorded) ? undefined : recorded;

  return all.map((own): Finding => {
    const { store, checksum, damage, trouble } = own;
    const found = (result: Finding['result'], detail: string, isProven = false): Finding => ({
      ...{ store, result, detail, isProven },
    });
    if (damage !== undefined) return found('damaged', damage);
    if (!left.includes(own))
      return found('damaged', `it is the same as the damaged file in ${twinOf(own, bad)?.store}`);
    const unlike = left.filter((other) => checksum && other.checksum && other.checksum !== checksum);
    const isAsCopied = checksum !== undefined && checksum === trusted;
    const changed = 'its size or checksum has changed since it was copied';

    if (valid.includes(own)) {
      const rivals = isAsCopied
        ? []
        : unlike.filter((other) => other.checksum === trusted || (!trusted && other.isValid));
      if (trusted && rivals.some((other) => twinOf(other, valid))) return found('damaged', changed);
      if (rivals[0])
        return found('differs', `SQL Server finds it valid, but it is unlike its copy in ${rivals[0].store}`, true);
      return found('sound', 'SQL Server finds it valid', true);
    }
    if (isAsCopied) return found('sound', 'it has the checksum with which it was copied', true);
    const vouched = twinOf(own, valid);
    if (vouched) {
      const original = unlike.find((other) => other.checksum === trusted && twinOf(other, valid));
      if (original) return found('damaged', changed);
      return found('sound', `it is the same as in ${vouched.store}, which SQL Server finds valid`, true);
    }
    const better = unlike.find((other) => valid.includes(other));
    if (better) return found('damaged', `it is unlike the file in ${better.store}, which SQL Server finds valid`);
    // If the copies all agree with each other and not with the record, the record is as likely to be wrong as they are.
    const isOutvoted = left.some((other) => other !== own && other.checksum === checksum) && unlike.length === 0;
    if (checksum && trusted && !isOutvoted) return found('damaged', changed);
    if (unlike[0])
      return found('differs', `it is unlike its copy in ${unlike[0].store}, and no server can check either`);
    if (trouble !== undefined || !own.isRead) return found('unread', trouble ?? 'no server can check it');
    return found('sound', 'it can be read through, but no server or checksum vouches for it');
  });
}
