// What a history did, in lines for whoever has to find out why it failed.

const when = (time) => new Date(time).toISOString().slice(5, 19);

export function tell(world, text) {
  world.story.push(`${when(world.sandbox.now())} ${text}`);
}

export function tellRun(world, { actions, problems }) {
  tell(world, 'a run ended');
  for (const { kind, server, database, outcome, reason, error } of actions)
    world.story.push(`  ${kind} ${server}/${database} ${outcome}: ${error?.message ?? reason}`);
  for (const { code, server, database, message } of problems)
    world.story.push(`  ! ${code} ${server}/${database}: ${message}`);
}

/** The story so far, then the true backups, then what `status` says now. */
export async function wholeStory(world) {
  const lines = [...new Set([...world.backups.values()].map((backup) => backup.line))];
  const backups = [...world.backups.values()].map(({ time, writer, name, type, life, line, rows, paths }) => {
    const whose = `database ${world.lives.indexOf(life)}, line ${lines.indexOf(line)}`;
    const files = [...paths].join(' ').replaceAll(`${world.dir}/`, '');
    return `  ${time ? when(time) : '?'} ${type} ${writer}/${name} (${whose}) to row ${rows?.at(-1)}: ${files}`;
  });
  const status = await world.command(['status', '--explain', '*']).then(({ stdout }) => stdout, String);
  return [...world.story, 'Backups', ...backups, status, ...(world.lastRestore ?? [])].join('\n');
}
