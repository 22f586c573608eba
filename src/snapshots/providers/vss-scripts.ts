import type { Run } from './run-command.js';

// The scripts are constant. Values reach them as JSON in the environment, and come back as JSON, so neither quoting
// nor the system's language and code page play a part. They suit Windows PowerShell 5.1.

const STORAGE = `Get-CimInstance -ClassName Win32_ShadowStorage | Where-Object { $_.Volume.DeviceID -eq $in.volumeId }`;

const SCRIPTS = {
  survey: `
    $volume = Get-CimInstance -ClassName Win32_Volume | Where-Object { $_.Name -eq $in.volume }
    $in | Add-Member -NotePropertyName volumeId -NotePropertyValue $volume.DeviceID
    $settings = 'HKLM:\\SYSTEM\\CurrentControlSet\\Services\\VSS\\Settings'
    $out = @{
      volumeId = $volume.DeviceID
      shadows = @(Get-CimInstance -ClassName Win32_ShadowCopy |
        Select-Object ID, VolumeName, DeviceObject, ClientAccessible)
      storage = @(${STORAGE} | Select-Object UsedSpace, MaxSpace)
      maxCopies = (Get-ItemProperty -LiteralPath $settings -ErrorAction SilentlyContinue).MaxShadowCopies
    }`,
  create: `
    $arguments = @{ Volume = [string]$in.volume; Context = 'ClientAccessible' }
    $out = Invoke-CimMethod -ClassName Win32_ShadowCopy -MethodName Create -Arguments $arguments |
      Select-Object ReturnValue, ShadowID`,
  remove: `Get-CimInstance -ClassName Win32_ShadowCopy | Where-Object { $_.ID -eq $in.id } | Remove-CimInstance`,
  // Only ever raises the limit, since lowering it would delete shadow copies.
  grow: `
    ${STORAGE} | Where-Object { $_.MaxSpace -lt [uint64]$in.bytes } |
      Set-CimInstance -Property @{ MaxSpace = [uint64]$in.bytes }`,
  // The link is not made from Node, which would strip the target's last backslash. Without that, the link names the
  // device and not its root folder.
  link: `
    Add-Type -Namespace Powerbak -Name Links -MemberDefinition '
      [DllImport("kernel32.dll", CharSet = CharSet.Unicode, SetLastError = true)]
      [return: MarshalAs(UnmanagedType.I1)]
      static extern bool CreateSymbolicLinkW(string link, string target, int flags);
      public static void ToFolder(string link, string target) {
        if (!CreateSymbolicLinkW(link, target, 1)) throw new System.ComponentModel.Win32Exception();
      }'
    [Powerbak.Links]::ToFolder($in.path, $in.target)`,
};

const wrap = (script: string): string => `
  $ErrorActionPreference = 'Stop'
  $ProgressPreference = 'SilentlyContinue'
  try {
    [Console]::OutputEncoding = New-Object Text.UTF8Encoding $false
    $in = ConvertFrom-Json $env:POWERBAK_INPUT
    $out = @{}
    ${script}
    [Console]::Out.Write((ConvertTo-Json -InputObject $out -Depth 3 -Compress))
  } catch {
    [Console]::Error.Write($_.Exception.Message)
    exit 1
  }`;

export const VSS_HINT =
  'VSS needs Windows Server and an administrator. See `vssadmin list shadowstorage` on that host.';

export async function runScript<Result>(run: Run, name: keyof typeof SCRIPTS, input: object): Promise<Result> {
  const encoded = Buffer.from(wrap(SCRIPTS[name]), 'utf16le').toString('base64');
  const command = ['powershell.exe', '-NoProfile', '-NonInteractive', '-EncodedCommand', encoded];
  const output = await run(command, { hint: VSS_HINT, env: { POWERBAK_INPUT: JSON.stringify(input) } });
  return JSON.parse(output.trim());
}
