import { quoteName } from '../statements/quote.js';
import type { LoginSettings } from './read-logins.js';

const onOff = (isOn: boolean): string => (isOn ? 'ON' : 'OFF');

/** Makes `login`, or makes the one that is now called `currentName` like it. `hash` is written as it is given. */
export function loginStatements(login: LoginSettings, hash: string, currentName?: string): string[] {
  const name = quoteName(currentName ?? login.name);
  const isSql = login.kind === 'sql';
  const settings = [
    `DEFAULT_DATABASE = ${quoteName(login.defaultDatabase)}`,
    ...(login.language ? [`DEFAULT_LANGUAGE = ${quoteName(login.language)}`] : []),
    ...(isSql
      ? [`CHECK_POLICY = ${onOff(login.checksPolicy)}, CHECK_EXPIRATION = ${onOff(login.checksExpiration)}`]
      : []),
  ].join(', ');
  const state = `ALTER LOGIN ${name} ${login.isDisabled ? 'DISABLE' : 'ENABLE'};`;
  if (currentName === undefined) {
    const how = isSql ? `WITH PASSWORD = ${hash} HASHED, SID = 0x${login.sid},` : 'FROM WINDOWS WITH';
    return [`CREATE LOGIN ${name} ${how} ${settings};`, ...(login.isDisabled ? [state] : [])];
  }
  // SQL Server refuses a hashed password while CHECK_POLICY is on. The settings below turn it back on if it is wanted.
  const password = [
    `ALTER LOGIN ${name} WITH CHECK_EXPIRATION = OFF, CHECK_POLICY = OFF;`,
    `ALTER LOGIN ${name} WITH PASSWORD = ${hash} HASHED;`,
  ];
  return [
    ...(isSql ? password : []),
    `ALTER LOGIN ${name} WITH ${settings};`,
    state,
    ...(currentName === login.name ? [] : [`ALTER LOGIN ${name} WITH NAME = ${quoteName(login.name)};`]),
  ];
}

export function addToRoleStatement(role: string, login: string): string {
  return `ALTER SERVER ROLE ${quoteName(role)} ADD MEMBER ${quoteName(login)}`;
}
