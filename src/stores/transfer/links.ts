// A link is plain data that lets another process read or write one file for a while, and nothing else.

export interface AgentAddress {
  name: string;
  url: string;
  /** PEM. */
  ca?: string;
  fingerprint?: string;
}

export interface AgentLink {
  kind: 'agent';
  address: AgentAddress;
  grant: string;
}

/** Replaces a link's signatures. */
export type Renewal = { url: string } | { urls: string[] };

/** A part that S3 has taken: its ETag, and the MD5 of its bytes in hex. */
export type Receipt = [etag: string, md5: string];

/** The functions of a link are not sent to an agent. The agent asks the controller to run them. */
export interface SignedLink {
  /** The endpoint's own authority, as PEM. */
  ca?: string;
  renew?(): Promise<Renewal>;
}

/** An object to read. As a destination: one that exists already, and so is only compared. */
export interface ObjectLink extends SignedLink {
  kind: 'object';
  url: string;
  size: number;
  etag: string;
}

export interface S3PartsLink extends SignedLink {
  kind: 's3-parts';
  size: number;
  partSize: number;
  /** For an agent: one for each part. None if the bucket takes only parts with a signed checksum. */
  urls: string[];
  /** Signs a part together with its MD5. It needs the key, so it stays behind when the link is sent to an agent. */
  signPart?(index: number, md5: string): Promise<string>;
  /** The ETags of parts left by an earlier attempt, by position; empty where there is none. */
  uploaded: string[];
  /** The MD5s of those parts whose ETag is not their MD5, as under KMS. */
  receipts?: Receipt[];
  onReceipt?(receipt: Receipt): void;
}

export interface AzureBlocksLink extends SignedLink {
  kind: 'azure-blocks';
  size: number;
  partSize: number;
  url: string;
  /** All of a blob's block IDs must have one length. */
  idBytes: number;
  /** The IDs of blocks left by an earlier attempt. */
  uploaded: string[];
}

export type SinkLink = AgentLink | ObjectLink | S3PartsLink | AzureBlocksLink;
