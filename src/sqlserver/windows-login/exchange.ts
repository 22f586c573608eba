import type { Login } from '../../config/desired-state.js';

export type WindowsLogin = Extract<Login, { auth: 'windows' }>;

/** The server that one login goes to. */
export interface Target {
  login: WindowsLogin;
  host: string;
  port: number;
  instance?: string;
  /** What ties the login to its TLS connection, if it has one. */
  binding?: Buffer;
}

export interface Leg {
  /** For the server. It is empty if there is nothing more to say. */
  token: Buffer;
  /** Nothing more is needed from the server. With Kerberos, it has then proved who it is. */
  isComplete: boolean;
}

/** The client's side of one exchange of tokens. */
export interface Exchange {
  /** Takes the server's token, or none at first. */
  step(token?: Buffer): Promise<Leg>;
  close(): Promise<void>;
}

/** To the child process. */
export type Request = { id: number } & ({ start: Target } | { token: Buffer } | { close: true });

export type Reply = { id: number } & ({ leg: Leg; spn: string } | { message: string; hint: string });
