//! Territories that start from the current ones, and each location's chance of being in its own.

use super::{table_of, with_rich_run};

#[test]
fn current_territories_change_only_on_strong_evidence() {
    let folder = with_rich_run("territories-current");
    folder.run("tables run --out first --territories 3 --by-territory");
    let first = folder.table("first/locations.csv");
    let (drawn, chances, effects) = (
        first.numbers("territory"),
        first.numbers("territory_probability"),
        first.numbers("effect"),
    );
    let by_effect = |a: &usize, b: &usize| effects[*a].total_cmp(&effects[*b]);
    let dearest = (0..effects.len()).max_by(by_effect).unwrap();
    let on_border = (0..effects.len())
        .filter(|&at| drawn[at] == 3.0)
        .min_by(by_effect)
        .unwrap();
    assert!(
        chances[dearest] > 0.9 && chances[on_border] < chances[dearest] && chances[on_border] > 0.2
    );

    folder.run("tables run --out rates --territories-from first");
    assert_eq!(
        folder.table("rates/locations.csv").numbers("territory"),
        drawn
    );

    // The dearest location is misfiled, one on a border might be, and the last is new.
    let name = |at: usize| {
        ["A", "B", "C"][if at == dearest {
            0
        } else if at == on_border {
            1
        } else {
            drawn[at] as usize - 1
        }]
    };
    let ids = first.numbers("location");
    let lines = (0..ids.len() - 1).map(|at| format!("{};{}\n", ids[at], name(at)));
    folder.write(
        "current.csv",
        &format!("ZIP;Territory\n{}", String::from_iter(lines)),
    );
    for (flags, of_dearest) in [("", 3.0), (" --move-above 1", 1.0)] {
        folder.run(&format!(
            "tables run --out rates --territories-from current.csv{flags}"
        ));
        let found = table_of(&folder, "location").numbers("territory");
        assert_eq!(
            [found[dearest], found[on_border], found[ids.len() - 1]],
            [of_dearest, 2.0, drawn[ids.len() - 1]]
        );
        assert_eq!(
            folder
                .table("rates/locations.csv")
                .texts("current_territory")[dearest],
            "A"
        );
    }
    folder.write("current.csv", "town,territory\nGhent,1\n");
    folder.refuses(
        "tables run --out rates --territories-from current.csv",
        65,
        &["current.csv", "no territory to most"],
    );
}
