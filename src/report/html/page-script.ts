/** The filter and the range. They are kept in the address, so they outlast a reload and can be sent to someone. */
const FILTER = `
const form = document.forms[0];
const rows = [...document.querySelectorAll('li.row')];
function show() {
  const { find, grade, range } = Object.fromEntries(new FormData(form));
  const words = find.toLowerCase().split(/\\s+/);
  for (const row of rows) {
    const text = row.dataset.find.toLowerCase();
    row.hidden = !((!grade || row.dataset.grade === grade) && words.every((word) => text.includes(word)));
  }
  document.getElementById('none').hidden = rows.some((row) => !row.hidden);
  document.body.style.setProperty('--range', range);
  for (const axis of document.querySelectorAll('.axis')) axis.hidden = axis.dataset.range !== range;
}
for (const [name, value] of new URLSearchParams(location.hash.slice(1))) {
  if (['find', 'grade', 'range'].includes(name) && form.elements[name].type !== 'radio') form.elements[name].value = value;
}
form.addEventListener('submit', (event) => event.preventDefault());
form.addEventListener('input', () => {
  show();
  history.replaceState(null, '', '#' + new URLSearchParams(new FormData(form)));
});
show();
`;

/**
 * Turns "protected" into "unknown" when the page is out of date or the loop is gone. The script makes no other
 * judgement.
 */
const DOUBT = `
const page = document.body.dataset;
const heading = document.querySelector('h1');
const said = heading.textContent;
const isProtected = (row) => row.dataset.grade === 'good';
function doubt(doubted, isWholePage, why) {
  for (const row of doubted) {
    row.classList.replace('good', 'unknown');
    row.dataset.grade = 'unknown';
    row.querySelector('.grade').textContent = 'Unknown';
  }
  for (const choice of document.querySelectorAll('label[class]')) {
    const { length } = rows.filter((row) => row.dataset.grade === choice.className);
    choice.querySelector('b').textContent = length;
    choice.hidden = length === 0;
  }
  if (isWholePage || page.verdict !== 'missed') {
    heading.className = 'unknown';
    heading.textContent = 'Unknown: this page is out of date';
    document.title = 'Unknown · powerbak';
  }
  const banner = document.getElementById('stale');
  banner.textContent = why + ' It said: "' + said + '".';
  banner.hidden = false;
  show();
}
`;

/**
 * A live page asks the loop before it reloads. Reloading from a dead loop would leave the browser's error page, which
 * never refreshes.
 */
const LIVE = `
const loadedAt = Date.now();
async function ask(wasLost) {
  const answer = await fetch('readyz', { cache: 'no-store', signal: AbortSignal.timeout(15000) }).catch(() => {});
  const verdict = answer?.ok && answer.headers.get('powerbak-verdict');
  if (!verdict) doubt(rows.filter(isProtected), true, 'The loop has stopped answering since this page was loaded, so backups may have stopped too.');
  else if (wasLost || verdict !== page.verdict || Date.now() - loadedAt >= 60000) location.reload();
  setTimeout(ask, 5000, !verdict);
}
`;

const SAVED = `
function age() {
  const elapsed = Date.now() - page.writtenAt;
  // A viewer's clock that is far behind the writer's would make the page seem fresh for too long, so that counts as old
  // too.
  const isOld = elapsed > page.goodFor || elapsed < -600000;
  const lapsed = rows.filter((row) => isProtected(row) && (isOld || elapsed > row.dataset.protectedFor));
  const written = 'This page was written at ' + new Date(Number(page.writtenAt)).toISOString().slice(0, 16).replace('T', ' ') + ' UTC';
  const why = elapsed < 0 ? ", which is ahead of this computer's clock." : ', and does not show what has happened since.';
  if (isOld || lapsed.length > 0) doubt(lapsed, isOld, written + why + ' Run powerbak status again.');
  if (!isOld) setTimeout(age, 1000);
}
`;

export const PAGE_SCRIPT = `${FILTER}${DOUBT}${LIVE}${SAVED}
if ('live' in page) setTimeout(ask, 5000);
else age();
`;
