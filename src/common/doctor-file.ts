// `doctor` deletes its test backup, but msdb keeps the row. The file's name lets a plan recognise that row, which it
// would otherwise report as a lost backup.

/** `id` is 16 hex digits. */
export function doctorFileName(id: string): string {
  return `powerbak-doctor-${id}.bak`;
}

export function isDoctorBackup(backup: { databaseName: string; isCopyOnly: boolean; deviceName: string }): boolean {
  const { databaseName, isCopyOnly } = backup;
  return isCopyOnly && databaseName === 'model' && /[\\/]powerbak-doctor-[0-9a-f]{16}\.bak$/.test(backup.deviceName);
}
