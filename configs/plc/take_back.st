(* Takes the PLC's own PID back if Loopwright dies while it has the PID in manual for a test.

   Give each PID an instance, and a heartbeat tag of its own. Call it in every scan, before the PID, from
   a task whose period is a third of the timeout or less:

       OvenGuard(Heartbeat := Beat, Timeout := T#2s, ManualMode := 0,
                 Mode := OvenMode, ManualOutput := OvenManual);

   If the mode survives a restart of the PLC, make the instance retentive too. *)

FUNCTION_BLOCK LoopwrightTakeBack
VAR_INPUT
    Heartbeat : UINT;          (* the device's heartbeat tag *)
    Timeout : TIME := T#2s;    (* heartbeat.timeout *)
    ManualMode : UINT;         (* watch.mode.manual *)
END_VAR
VAR_IN_OUT
    Mode : UINT;               (* watch.mode *)
    ManualOutput : REAL;       (* watch.manual_output, or the output if there is none *)
END_VAR
VAR_OUTPUT
    UnderTest : BOOL;          (* a test has the PID, or is about to take it *)
END_VAR
VAR
    Started : BOOL;
    Beating : BOOL;
    WasManual : BOOL;
    LastBeat : UINT;
    ModeBefore : UINT;
    OutputBefore : REAL;
    Silence : TON;
END_VAR

(* What the tag holds in the first scan is left from an earlier test. *)
Beating := Started AND (Heartbeat <> LastBeat);
Started := TRUE;
LastBeat := Heartbeat;

IF Beating THEN
    (* The timer is reset and started in one scan, so that a slow task adds little to the timeout. *)
    Silence(IN := FALSE, PT := Timeout);
END_IF;
Silence(IN := TRUE, PT := Timeout);

IF WasManual AND (Mode <> ManualMode) THEN
    (* Loopwright has given it back, or an operator has taken it. *)
    UnderTest := FALSE;
ELSIF Beating THEN
    UnderTest := TRUE;
ELSIF UnderTest AND Silence.Q THEN
    UnderTest := FALSE;
    IF Mode = ManualMode THEN
        Mode := ModeBefore;
        ManualOutput := OutputBefore;
    END_IF;
END_IF;
WasManual := Mode = ManualMode;

(* These date from the scan before the first beat, so a beat and the switch to manual may come together. *)
IF NOT UnderTest THEN
    ModeBefore := Mode;
    OutputBefore := ManualOutput;
END_IF;

END_FUNCTION_BLOCK
